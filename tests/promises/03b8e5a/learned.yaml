# Learned while tracking: Office, UWB times of arrival: a walk of 8 s: a walk of 20 s (simulated)
version: 1
motion:
  speed: 1.5742839596735467
  persistence: 4.0
  diffusion: 0.05
  latency: 0.0
filter:
  blocked_weight: 0.3
  crossing_weight: 0.1
  kidnap_rate: 0.0001
  slip_rate: 0.003
  floor_change_rate: 0.002
  fix_radius: 2.5
  added_variance: 0.0
  covariance_scale: 2.0151014178712394
  smoother_covariance_scale: 3.030202835742479
unaware:
  motion:
    speed: 1.0
    persistence: 4.0
    diffusion: 0.05
    latency: 0.0
  covariance_scale: 1.0
  range:
    offset: 0.0
    stretch: 0.0
    noise: 0.12
    noise_exponent: 0.2
    correlation: 0.6
    correlation_time: 1.0
    learn: true
    uncertainty:
      offset: 0.7
      stretch: 0.01
      per_wall: 0.3
      anchor_offset: 0.3
      clock_offset: 2.5
      outlier_density: 0.0
      shape: 1.0
    bias: exponential
    bias_mean: 1.0
    bias_sd: 0.0
    bias_exponent: 0.0
    nlos_share: 0.5
    nlos_memory: 3.0
    anchors: {}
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
  offset: 0.9838988267671624
  stretch: 0.001933673915126128
  noise: 0.05368434599455611
  noise_exponent: 0.14653794870221826
  correlation: 0.40292620913826216
  correlation_time: 1.2704188388063944
  learn: false
  uncertainty:
    offset: 0.20930636591177615
    stretch: 0.008719379443097815
    per_wall: 0.04148872199677056
    anchor_offset: 0.3
    clock_offset: 2.5
    outlier_density: 0.0
    shape: 0.34389384652719696
  first_wall: 0.0
  per_wall: 0.05285458879099253
  plain_wall: [0.25, 5.0]
  materials: {}
  wall_sd_base: 0.0
  wall_sd: 0.01615738431556683
  wall_sd_exponent: 1.0
  dof: 5.789943279639238
  skew: 1.1556058973422647
  outlier_density: 0.0
  blur: 0.15
  anchors:
    A1:
      position: [0.5, 5.9]
      offset: -0.7463737952368324
      offset_sd: 0.1300638013772839
    A2:
      position: [0.5, 14.1]
      offset: -0.44055443519179555
      offset_sd: 0.09367582121824246
    A3:
      position: [9.5, 0.5]
      offset: -0.29313545006121666
      offset_sd: 0.14900224220754346
    A4:
      position: [10.0, 19.5]
      offset: -0.11206237088708157
      offset_sd: 0.11726458591121203
    A5:
      position: [19.0, 6.0]
      offset: 0.1609951862549954
      offset_sd: 0.11868372810618216
    A6:
      position: [19.0, 14.0]
      offset: 0.43210231362451557
      offset_sd: 0.08667810805214904
    A7:
      position: [29.5, 0.5]
      offset: 0.6089588107181545
      offset_sd: 0.11423533511910369
    A8:
      position: [29.5, 19.5]
      offset: 0.7188388719661891
      offset_sd: 0.10979473473662815
