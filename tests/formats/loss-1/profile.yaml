# Format 1, as users stored it. Every later release must read this file as it stands.
format: 1
name: stored
description: One of each model
loss:
  - {model: independent, rate: 0.1, direction: down}
  - {model: burst, rate: 20%, mean_length: 3, meters: [home-2]}
  - {model: periodic, staleness: 1, meters: [home-3], max_staleness: 4}
  - {model: outage, from_round: 5, to_round: 6}
  - {model: delay, rate: 0.2, max_rounds: 2}
  - {model: duplicate, rate: 0.1}
  - {model: trace, file: trace.csv, direction: up}
