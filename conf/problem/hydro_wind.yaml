name: hydro_wind
day: Wednesday
hours: 24
p: 0.8
law: normal
terms: null
seed: 0
