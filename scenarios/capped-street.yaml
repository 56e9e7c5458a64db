# Every car wants the same cheap hours of the night, and the supply limit cannot carry them all.
format: 1
name: capped-street
description: 60 homes with cars and batteries, on spot prices and behind a limit that binds
horizon: {start: "12:00", slots: 24, slot: 1h}
supply:
  cost:
    linear: [0.09, 0.085, 0.095, 0.11, 0.15, 0.2, 0.24, 0.23, 0.19, 0.16, 0.135, 0.115,
             0.1, 0.08, 0.065, 0.06, 0.07, 0.105, 0.145, 0.18, 0.17, 0.14, 0.12, 0.1]
  limit_kw: 130
population:
  - name: home
    count: 60
    seed: 1
    base_load_kw:
      uniform:
        - [0.3, 0.3, 0.3, 0.3, 0.4, 0.6, 0.8, 0.9, 0.8, 0.7, 0.5, 0.3,
           0.2, 0.2, 0.2, 0.2, 0.2, 0.2, 0.3, 0.5, 0.4, 0.3, 0.3, 0.3]
        - [0.7, 0.7, 0.7, 0.7, 0.9, 1.3, 1.7, 1.8, 1.6, 1.4, 1, 0.7,
           0.5, 0.4, 0.4, 0.4, 0.4, 0.5, 0.8, 1.1, 0.9, 0.7, 0.7, 0.7]
    devices:
      - kind: deferrable
        name: car
        share: 70%
        energy_kwh: {uniform: [8, 26]}
        max_kw: 7.4
        window:
          start: {choice: ["17:00", "18:00", "19:00", "21:00"]}
          end: {choice: ["06:00", "07:00", "08:00"]}
      - {kind: battery, name: battery, share: 20%, capacity_kwh: 10, max_charge_kw: 5,
         max_discharge_kw: 5, initial_kwh: 2}
