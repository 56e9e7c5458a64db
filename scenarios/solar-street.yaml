# A sunny day on a street with on/off devices. Prices are negative around noon.
format: 1
name: solar-street
description: 50 homes with on/off chargers, washers, solar panels and batteries
horizon: {start: "08:00", slots: 24, slot: 1h}
supply:
  cost:
    quadratic: 0.001
    linear: [0.16, 0.11, 0.05, -0.01, -0.05, -0.04, 0.01, 0.07, 0.13, 0.2, 0.27, 0.3,
             0.26, 0.21, 0.17, 0.14, 0.12, 0.11, 0.1, 0.1, 0.11, 0.13, 0.17, 0.19]
  limit_kw: 160
population:
  - name: home
    count: 50
    seed: 1
    base_load_kw:
      uniform:
        - [0.4, 0.3, 0.3, 0.3, 0.4, 0.3, 0.3, 0.3, 0.4, 0.6, 0.8, 0.9,
           0.9, 0.8, 0.6, 0.4, 0.3, 0.2, 0.2, 0.2, 0.2, 0.2, 0.3, 0.5]
        - [0.9, 0.7, 0.7, 0.7, 0.9, 0.8, 0.7, 0.8, 1, 1.4, 1.8, 2,
           1.9, 1.6, 1.3, 0.9, 0.6, 0.4, 0.4, 0.4, 0.4, 0.5, 0.8, 1.1]
    export_limit_kw: {choice: [0, 2, 4]}
    devices:
      - kind: deferrable
        name: car
        share: 70%
        interruptible: true
        energy_kwh: {uniform: [9, 22]}
        min_kw: {choice: [1.4, 4.1]}
        max_kw: 7.2
        window:
          start: {choice: ["17:00", "18:00", "20:00"]}
          end: {choice: ["06:00", "07:00", "08:00"]}
      - {kind: deferrable, name: boiler, interruptible: true, energy_kwh: {choice: [4, 6]},
         min_kw: 2, max_kw: 2, window: ["10:00-16:00", "23:00-06:00"]}
      - {kind: elastic, name: ac, interruptible: true, discomfort: {uniform: [0.2, 0.6]},
         min_kw: 0.5, max_kw: 1.8, preferred_shape: [0.3, 1, 0.4], window: "12:00-22:00"}
      - {kind: cycle, name: washer, profile_kw: [1.8, 0.4, 0.7],
         window: {choice: ["08:00-18:00", "16:00-23:00"]}}
      - kind: solar
        name: roof
        share: 60%
        scale: {uniform: [3, 7]}
        output_kw: [0.25, 0.45, 0.65, 0.8, 0.88, 0.88, 0.8, 0.65, 0.45, 0.25, 0.08, 0,
                    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0.02, 0.1]
      - {kind: battery, name: battery, share: 40%, capacity_kwh: {choice: [5, 10]},
         max_charge_kw: 3, max_discharge_kw: 3, initial_kwh: 2, final_kwh: 2, usable_share: 0.95,
         charge_efficiency: 0.95, discharge_efficiency: 0.95, wear_cost: 0.02}
# Nobody knows of these until their time comes. Then the rest of the day is planned again.
events:
  - at: "19:00"
    home: home-7
    add: {kind: deferrable, name: guest-car, interruptible: true, energy_kwh: 20,
          min_kw: 4.1, max_kw: 7.2, window: "19:00-07:00"}
  - {at: "23:00", limit_kw: 140}
