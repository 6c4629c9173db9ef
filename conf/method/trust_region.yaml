name: trust_region
groups: null
