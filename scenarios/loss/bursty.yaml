format: 1
description: 30% each way, in bursts of about 8 rounds
loss:
  - {model: burst, rate: 30%, mean_length: 8}
