version: 1
demand: [100, 180, 150]
reserve: [0, 10, 20]
period_minutes: 15
units:
  - {name: cheap, p_min: 0, p_max: 100, cost: {quadratic: 0.001, linear: 1}}
  - {name: slow, p_min: 0, p_max: 100, cost: {linear: 5}, ramp_up: 30, ramp_down: 20}
