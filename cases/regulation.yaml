version: 1
name: Regulation kept out of a prohibited zone
source: >-
  Invented for this project.
demand: 560
reserve_products:
  - {name: Regulation up, requirement: 30, minutes: 5, within_zone: true, sustain_hours: 0.5}
  - {name: Regulation down, direction: down, requirement: 20, minutes: 5, within_zone: true, sustain_hours: 0.5}
  - {name: Spinning, requirement: 60, minutes: 10, providers: [Coal, Gas], shortfall_cost: 500}
units:
  - name: Coal
    p_min: 150
    p_max: 500
    cost: {quadratic: 0.004, linear: 18, constant: 400}
    prohibited_zones: [[380, 460]]
    ramp_up: 360
    ramp_down: 360
  - name: Gas
    p_min: 180
    p_max: 300
    cost: {quadratic: 0.01, linear: 26, constant: 150}
    ramp_up: 480
    ramp_down: 480
    reserve_offers: {Regulation up: {max: 10, price: 6}}
storage:
  - name: Battery
    energy_max: 10
    energy_initial: 2
    charge_max: 10
    discharge_max: 10
    reserve_offers: {Regulation up: {price: 1}, Regulation down: {price: 1}}
