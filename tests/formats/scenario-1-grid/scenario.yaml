# Format 1 with a grid, connections and devices with states. Every later release must read this file as it stands.
format: 1
name: stored-grid
horizon: {start: 2025-01-15T18:00, timezone: Europe/Berlin, length: 4h, slot: 1h}
supply:
  cost: {quadratic: 0.01, linear: {file: prices.json, column: price, unit: EUR/MWh, where: {area: north}}}
  silent_home_kw: 1.5
grid:
  min_voltage_pu: 0.95
  max_voltage_pu: 1.05
  max_loading: 90%
  limits: [{name: lane, homes: [mill, row], import_kw: 7, export_kw: 3}]
  feeder:
    transformer: {rating_kva: 50}
    cable_types:
      al50: {r_ohm_per_km: 0.64, x_ohm_per_km: 0.09, rating_a: 140}
    cables:
      - {from: substation, to: green, type: al50, length_m: 150}
      - {from: green, to: end, type: al50, length_m: 200}
homes:
  - id: mill
    bus: end
    phase: a
    power_factor: 0.95
    base_load_kw: {file: register.csv, column: [Import T1, Import T2], unit: kWh, readings: cumulative}
    import_limit_kw: 6
    export_limit_kw: [1, 1, 2, 2]
    import_fee: 0.05
    export_price: 0.04
    demand_charge: 0.1
    devices:
      - {kind: battery, capacity_kwh: 4, min_kwh: 1, initial_kwh: 2, max_charge_kw: 1, max_discharge_kw: 1,
         round_trip_efficiency: 81%}
      - {kind: ev, capacity_kwh: 40, initial_kwh: 20, max_charge_kw: 3.7, departure_kwh: 24, trip_kwh: 5,
         window: "2025-01-15T18:00/2025-01-15T21:00"}
  - id: cottage
    bus: green
    phase: b
    devices:
      - {kind: heat_pump, max_kw: 3, cop: 3, outdoor_c: [2, 1, 0, 0], gains_kw: 0.2, resistance_c_per_kw: 5,
         capacity_kwh_per_c: 8, initial_c: 20, min_c: 19, max_c: 23, preferred_c: 21, discomfort: 0.05}
      - {kind: water_heater, max_kw: 2, capacity_kwh: 6, initial_kwh: 3, draw_kw: [0, 2, 1, 0], loss_per_hour: 1%}
population:
  - name: row
    count: 2
    bus: [green, end]
    phase: c
    devices:
      - {kind: ev, capacity_kwh: 40, max_charge_kw: 3.7, sessions: {file: sessions.csv, from: 2025-01-15}}
