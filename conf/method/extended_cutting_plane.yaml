name: extended_cutting_plane
groups: null
