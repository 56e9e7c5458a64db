# The second test case of chapter 2 of Gatsis (2012), drawn as in its Table 2.5.
# The base loads and the other load are stand-ins: the thesis gives them only as a figure.
format: 1
name: feeder-420
description: 420 homes and a commercial load on one feeder
horizon: {start: "08:00", slots: 24, slot: 1h}
supply:
  cost: {quadratic: 0.0007}
  limit_kw: 5000
  other_load_kw: [490, 637, 735, 784, 803.6, 803.6, 823.2, 833, 833, 862.4, 901.6, 950.6,
                  980, 882, 686, 490, 392, 323.4, 294, 294, 294, 294, 343, 411.6]
population:
  - name: home
    count: 420
    seed: 1
    base_load_kw:
      uniform:
        - [0.77, 0.67, 0.62, 0.62, 0.65, 0.65, 0.65, 0.7, 0.87, 1.13, 1.46, 1.73,
           1.83, 1.73, 1.44, 1.01, 0.72, 0.53, 0.46, 0.41, 0.41, 0.46, 0.62, 0.77]
        - [1.06, 0.92, 0.86, 0.86, 0.89, 0.89, 0.89, 0.96, 1.19, 1.55, 2.01, 2.37,
           2.51, 2.37, 1.98, 1.38, 0.99, 0.73, 0.63, 0.56, 0.56, 0.63, 0.86, 1.06]
    devices:
      - kind: elastic
        name: ac
        discomfort: {choice: [8, 9, 10, 11, 12]}
        max_kw: {choice: [2.2, 2.3, 2.4, 2.5, 2.6, 2.7]}
        preferred_shape: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 1, 1, 1, 1, 0.8, 0.4]
        window:
          start: {choice: ["10:00", "11:00", "12:00"]}
          end: {choice: ["23:00", "00:00", "01:00", "02:00"]}
      - kind: deferrable
        name: ev
        share: 80%
        energy_kwh: {choice: [10, 11, 12]}
        max_kw: {choice: [1.4, 1.5]}
        window:
          start: {choice: ["17:00", "18:00", "19:00", "20:00", "21:00"]}
          end: {choice: ["06:00", "07:00", "08:00"], weights: [1, 2, 1]}
