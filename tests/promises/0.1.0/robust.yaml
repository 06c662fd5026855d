# Fitted by the robust method to: Office, UWB times of arrival: a walk of 8 s (simulated)
version: 1
motion:
  speed: 1.4409791073289115
  persistence: 6.352700591835288
  diffusion: 0.01000000000000004
  latency: 0.0
filter:
  blocked_weight: 0.1
  kidnap_rate: 0.0001
  slip_rate: 0.003
  covariance_scale: 3.0
  smoother_covariance_scale: 6.0
unaware:
  motion:
    speed: 0.9606527382192743
    persistence: 6.352700591835288
    diffusion: 0.01000000000000004
    latency: 0.0
  covariance_scale: 3.0
  range:
    offset: 0.1712770889278178
    stretch: 0.0120174534003007
    noise: 0.15740462153694898
    noise_exponent: 0.24280674488032442
    correlation: 0.9499999999999998
    correlation_time: 1.0135943703847141
    bias: exponential
    bias_mean: 0.28259709866836735
    bias_sd: 0.0
    bias_exponent: 0.4215786713806373
    nlos_share: 0.6013910162687892
    nlos_memory: 3.0
    anchors:
      A1:
        position: [0.5, 5.9]
        offset: 0.1821803672475701
      A2:
        position: [0.5, 14.1]
        offset: -0.12627250427037207
      A3:
        position: [9.5, 0.5]
        offset: 0.03636368986847757
      A4:
        position: [10.0, 19.5]
        offset: -0.02218532845820675
      A5:
        position: [19.0, 6.0]
        offset: 0.24509731132473708
      A6:
        position: [19.0, 14.0]
        offset: -0.26066039755206344
      A7:
        position: [29.5, 0.5]
        offset: 0.0006026411529517008
      A8:
        position: [29.5, 19.5]
        offset: -0.05678051264569884
odometry:
  distance_scale: 1.0
  turn_scale: 1.0
  veer: 0.0
  yaw_rate_bias: 0.0
  latency: 0.0
  distance_noise: 0.07
  diffusion: 0.02
  veer_noise: 0.06
  turn_noise: 0.07
  heading_diffusion: 0.01
  timeout: 2.0
range:
  offset: -0.019110515233851655
  stretch: -0.004446644310385875
  noise: 0.09700765373035936
  noise_exponent: 0.027159517930608487
  correlation: 0.9124858341905773
  correlation_time: 0.6741324841291589
  first_wall: 0.0
  per_wall: 0.5777464178603963
  plain_wall: [0.25, 5.0]
  materials:
    brick: 0.8602743405051043
    drywall: 0.7883948805347796
  wall_sd_base: 0.0
  wall_sd: 0.16513338634349645
  wall_sd_exponent: 0.9002342323301378
  dof: 5.329583991421653
  skew: 1.1525188110023612
  blur: 0.6
  anchors:
    A1:
      position: [0.5, 5.9]
      offset: -0.04361860819417691
    A2:
      position: [0.5, 14.1]
      offset: 0.02100772260873511
    A3:
      position: [9.5, 0.5]
      offset: 0.028653318943124065
    A4:
      position: [10.0, 19.5]
      offset: 0.008482955945831637
    A5:
      position: [19.0, 6.0]
      offset: 0.17187202461245693
    A6:
      position: [19.0, 14.0]
      offset: -0.009528093271585054
    A7:
      position: [29.5, 0.5]
      offset: 0.09474602501383958
    A8:
      position: [29.5, 19.5]
      offset: -0.27855373609537315
