name: measures
