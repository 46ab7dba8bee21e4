version: 1
name: A demand that only a prohibited zone could meet
demand: 150
units:
  - {name: A, p_min: 50, p_max: 200, cost: {linear: 10}, prohibited_zones: [[100, 180]]}
  - {name: B, p_min: 0, p_max: 20, cost: {linear: 20}}
