format: 1
description: Nothing gets through in rounds 4 to 30
loss:
  - {model: outage, from_round: 4, to_round: 30}
