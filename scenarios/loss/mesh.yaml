format: 1
description: What a radio mesh loses, so distant meters lose more
loss:
  - {model: mesh}
