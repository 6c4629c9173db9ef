name: auto
workers: null
address: null
