# Format 1 with a log of received frames. Every later release must read this file as it stands.
format: 1
loss:
  - {model: trace, file: uplinks.csv, counter: fCnt, device: meter, direction: up}
