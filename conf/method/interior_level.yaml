name: interior_level
