format: 1
description: 60% of the messages each way
loss:
  - {model: independent, rate: 60%}
