# A village at the end of a thin line. Cars that charge in the cheap hours sag its voltage, and the
# midday sun raises it. The feeder is invented.
format: 1
name: rural-feeder
description: 28 homes with cars, solar panels and batteries on an unbalanced three-phase feeder
horizon: {start: "08:00", slots: 24, slot: 1h}
supply:
  cost:
    quadratic: 0.0002
    linear: [0.17, 0.14, 0.11, 0.09, 0.08, 0.08, 0.09, 0.11, 0.15, 0.21, 0.25, 0.24,
             0.19, 0.14, 0.1, 0.08, 0.07, 0.07, 0.08, 0.09, 0.11, 0.14, 0.18, 0.19]
grid:
  min_voltage_pu: 0.94
  max_voltage_pu: 1.1
  feeder:
    source_voltage_pu: 1.04
    transformer: {rating_kva: 160, impedance: 4%, resistance: 1.4%}
    cable_types:
      main: {r_ohm_per_km: 0.32, x_ohm_per_km: 0.08, r0_ohm_per_km: 1.28, x0_ohm_per_km: 0.32,
             rating_a: 220}
      spur: {r_ohm_per_km: 0.64, x_ohm_per_km: 0.09, r0_ohm_per_km: 2.56, x0_ohm_per_km: 0.36,
             rating_a: 140}
    cables:
      - {from: substation, to: church, type: main, length_m: 110}
      - {from: church, to: green, type: main, length_m: 90}
      - {from: green, to: bridge, type: main, length_m: 120}
      - {from: bridge, to: mill, type: spur, length_m: 130}
      - {from: mill, to: lane-end, type: spur, length_m: 150}
      - {from: bridge, to: dairy, type: spur, length_m: 110}
      - {from: green, to: school, type: spur, length_m: 100}
      - {from: school, to: orchard, type: spur, length_m: 160}
      - {from: substation, to: pond, type: spur, length_m: 180}
      - {from: pond, to: hill, type: spur, length_m: 220}
homes:
  - id: dairy
    bus: dairy
    phase: abc
    power_factor: 0.92
    base_load_kw: [5, 3, 3, 3, 3, 3, 3, 4, 8, 9, 6, 3, 2, 2, 2, 2, 2, 2, 2, 2, 2, 7, 9, 7]
    export_limit_kw: 20
    devices:
      - kind: solar
        name: barn
        scale: 20
        output_kw: &sun [0.25, 0.45, 0.65, 0.8, 0.88, 0.88, 0.8, 0.65, 0.45, 0.25, 0.08, 0,
                         0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0.02, 0.1]
population:
  - name: home
    count: 27
    seed: 1
    # Three homes on each, one on each phase.
    bus: [church, green, bridge, mill, lane-end, school, orchard, pond, hill]
    base_load_kw:
      uniform:
        - [0.4, 0.3, 0.3, 0.3, 0.4, 0.3, 0.3, 0.3, 0.4, 0.6, 0.8, 0.9,
           0.9, 0.8, 0.6, 0.4, 0.3, 0.2, 0.2, 0.2, 0.2, 0.2, 0.3, 0.5]
        - [0.9, 0.7, 0.7, 0.7, 0.9, 0.8, 0.7, 0.8, 1, 1.4, 1.8, 2,
           1.9, 1.6, 1.3, 0.9, 0.6, 0.4, 0.4, 0.4, 0.4, 0.5, 0.8, 1.1]
    export_limit_kw: 6
    devices:
      - kind: deferrable
        name: car
        share: 80%
        energy_kwh: {uniform: [12, 32]}
        max_kw: 7.2
        window:
          start: {choice: ["17:00", "18:00", "20:00"]}
          end: {choice: ["06:00", "07:00", "08:00"]}
      - {kind: solar, name: roof, share: 70%, scale: {uniform: [4, 8]}, output_kw: *sun}
      - {kind: battery, name: battery, share: 25%, capacity_kwh: 10, max_charge_kw: 3,
         max_discharge_kw: 3, initial_kwh: 2, final_kwh: 2, wear_cost: 0.02}
