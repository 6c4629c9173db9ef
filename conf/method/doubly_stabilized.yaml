name: doubly_stabilized
groups: null
