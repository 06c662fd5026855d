range:
  anchors:
    A1:
      offset: 0.25
    A2:
      offset: 0.5
    A3:
      offset: 0.75
    A4:
      offset: 1.0
    A5:
      offset: 1.25
    A6:
      offset: 1.5
    A7:
      offset: 1.75
    A8:
      offset: 2.0
  noise: 0.1
version: 1
