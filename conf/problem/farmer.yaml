name: farmer
