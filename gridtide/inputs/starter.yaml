# A Gridtide scenario. Power is in kW, energy in kWh, and prices are per kWh.
format: 1
name: my-street

horizon:
  start: "12:00"   # or a date, with a zone: {start: 2024-10-27T00:00, timezone: Europe/Berlin}
  slots: 24
  slot: 1h

supply:
  # An hour at a total load of P costs quadratic * P^2 + linear * P.
  # For bands of load: {piecewise: [{up_to_kw: 20, price: 0.2}, {price: 0.4}]}
  cost: {quadratic: 0.004, linear: 0.12}
  limit_kw: 45   # for the whole street

# Lost messages. `--loss` on the command line replaces these rules.
loss:
  - {model: independent, rate: 10%}
  # - {model: burst, rate: 30%, mean_length: 8, direction: up, meters: [corner-house]}

homes:
  - id: corner-house
    # A series is one number, a list with a value for each slot, or a file:
    #   {file: meter.csv, column: use, unit: kWh}
    base_load_kw: [0.6, 0.5, 0.5, 0.6, 0.8, 1.3, 1.8, 1.9, 1.7, 1.3, 0.9, 0.6,
                   0.4, 0.3, 0.3, 0.3, 0.3, 0.4, 0.7, 1.0, 0.9, 0.6, 0.5, 0.5]
    import_limit_kw: 11   # the main fuse
    import_fee: 0.08      # per kWh, on top of the price
    devices:
      # Keeps the house from min_c to max_c. A degree from preferred_c costs `discomfort` an hour.
      - kind: heat_pump
        max_kw: 3
        cop: 3
        outdoor_c: [4, 5, 5, 4, 3, 2, 1, 0, 0, -1, -1, -2, -2, -2, -3, -3, -3, -4, -4, -3, -2, 0, 1, 3]
        resistance_c_per_kw: 5   # it loses 200 W for each degree above the outdoors
        capacity_kwh_per_c: 8
        initial_c: 20.5
        min_c: 19
        max_c: 23
        preferred_c: 21
        discomfort: 0.02
      # draw_kw is the heat that leaves as hot water.
      - {kind: water_heater, name: tank, max_kw: 3, capacity_kwh: 9, initial_kwh: 8,
         loss_per_hour: 1%,
         draw_kw: [0, 0, 0, 0, 0, 0, 1, 0, 0, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 3, 1, 0, 0, 0]}
      # Plugged in during its window, and holds departure_kwh when it leaves.
      - {kind: ev, name: car, capacity_kwh: 60, initial_kwh: 30, max_charge_kw: 7.4,
         window: "18:00-07:00", departure_kwh: 45, trip_kwh: 15}

  - id: flat-2
    base_load_kw: 0.5
    devices:
      # Ends the horizon at least as full as it began.
      - {kind: battery, capacity_kwh: 10, max_charge_kw: 3, max_discharge_kw: 3, initial_kwh: 4,
         min_kwh: 1, round_trip_efficiency: 90%}
      # Needs its energy at any time in each day's window.
      - {kind: deferrable, name: dehumidifier, energy_kwh: 2, max_kw: 0.5, window: "14:00-22:00",
         repeat: daily}

# Many homes at once, drawn at random: terrace-1 to terrace-12.
population:
  - name: terrace
    count: 12
    seed: 1
    base_load_kw: {uniform: [0.3, 1.2]}
    devices:
      - kind: deferrable
        name: car
        share: 50%
        energy_kwh: {uniform: [6, 20]}
        max_kw: {choice: [3.7, 7.2]}
        window: {start: {choice: ["17:00", "19:00", "21:00"]}, end: "07:00"}
