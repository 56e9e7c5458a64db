# Two homes for Gridtide's own host, and a last one that paho_meter.py answers for.
name: paho-street
horizon: {start: "16:00", slots: 6, slot: 30min}
supply: {cost: {quadratic: 0.05, linear: 0.1}}
homes:
  - id: home-1
    base_load_kw: [0.5, 0.8, 1.6, 2.0, 1.2, 0.6]
    devices: [{kind: deferrable, name: car, energy_kwh: 4, max_kw: 3.7}]
  - id: home-2
    base_load_kw: 0.7
    devices: [{kind: elastic, name: ac, preferred_kw: 1.2, max_kw: 1.5, discomfort: 0.6}]
  # The observer reads this for the central optimum, so it must agree with the meter's constants.
  - id: my-home
    base_load_kw: [0.4, 0.4, 1.0, 1.8, 0.9, 0.3]
    devices: [{kind: elastic, name: heat-pump, preferred_kw: 2, max_kw: 3, discomfort: 0.4}]
