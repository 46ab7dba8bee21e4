version: 1
name: Every key of version 1
source: Made up for the tests
demand: 700
reserve: 60
period_minutes: 30
units:
  - name: G1
    count: 2
    p_min: 100
    p_max: 300
    cost: {a: 0.007, b: 7, c: 240}
    valve_point: {e: 170, f: 0.091}
    prohibited_zones: [[210, 240]]
    p_previous: 250
    ramp_up: 80
    ramp_down: 120
    reserve_max: 50
  - name: no
    p_min: 100
    p_max: 250
    fuels:
      - {name: gas, p_min: 100, p_max: 196, cost: {quadratic: 0.002, linear: 4}, valve_point: {e: 3, f: 0.4}}
      - {p_min: 196, p_max: 250, cost: {quadratic: 0.001, linear: 5, constant: 1}}
  - p_min: 20
    p_max: 120
    cost: {points: [[20, 400], [60, 900], [120, 2700]]}
  - {p_min: 0, p_max: 50, cost: {}, available: false}
losses:
  base_mva: 100
  B:
    - [0.0017, 0.0012, 0.0007, 0, 0]
    - [0.0012, 0.0014, 0.0009, 0, 0]
    - [0.0007, 0.0009, 0.0031, 0, 0]
    - [0, 0, 0, 0.002, 0]
    - [0, 0, 0, 0, 0.002]
  B0: [-0.0004, -0.0001, 0.0007, 0, 0]
  B00: 0.0056
