version: 1
name: Commitment, a network, storage and emissions
source: Made up for the tests
demand: [120, 210, 160]
reserve: [10, 20, 10]
reserve_within_ramp: true
period_minutes: 30
period_labels: ["2031-05-06 00:00", "2031-05-06 00:30", "2031-05-06 01:00"]
unserved_cost: 900
emission_price: 5
emission_cap: 150
emission_unit: t CO2
units:
  - name: Coal
    bus: North
    p_min: 40
    p_max: 160
    cost: {quadratic: 0.01, linear: 18, constant: 200}
    p_previous: 80
    ramp_up: 60
    ramp_down: 60
    energy_max: 190
    commitment: {min_up_hours: 1, min_down_hours: 1, initial_hours: 4, stop_cost: 50, stop_limit: 90}
    emission: {linear: 0.9, constant: 2, exponential: {amplitude: 0.1, rate: 0.01}}
  - name: Gas
    bus: South
    p_min: 20
    p_max: 90
    cost: {points: [[20, 900], [60, 2400], [90, 3900]]}
    commitment: {initial_hours: -2, start_cost: [[1, 100], [3, 300]], start_limit: 70}
    emission: {linear: 0.4}
  - {name: Wind, bus: East, p_min: 0, p_max: 60, cost: {}, p_max_profile: [50, 10, 30], p_min_profile: [5, 0, 0]}
  - {name: Grid, bus: South, p_min: -20, p_max: 20, cost: {}, price_profile: [15, 80, 40], reserve_max: 0}
storage:
  - {name: Battery, bus: South, energy_max: 20, energy_min: 2, energy_initial: 8, energy_final: 6,
     charge_max: 15, discharge_max: 15, charge_efficiency: 0.9, discharge_efficiency: 0.95, inflow: [0, 1, 0], cost: 1}
network:
  secure: true
  buses: [{name: North, demand: 1}, {name: South, demand: 3}, {name: East, demand: 1}]
  lines:
    - {name: NS, from: North, to: South, reactance: 0.1, limit: 60, emergency_limit: 70}
    - {name: SE, from: South, to: East, reactance: 0.1, limit: [-60, 50], shift: 0.5}
    - {name: EN, from: East, to: North, reactance: 0.2, limit: 70}
    - {name: Spare, from: East, to: North, reactance: 0.2, available: false}
    - {name: Cable, from: North, to: South, limit: 10, cost: 1}
