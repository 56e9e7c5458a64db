format: 1
horizon: {start: "18:00", slots: 4, slot: 1h}
supply: {cost: {linear: [3, 2, 1, 4]}}
fallback: tariff
homes:
  - id: home-1
    devices: [{kind: deferrable, energy_kwh: 3, max_kw: 2}]
