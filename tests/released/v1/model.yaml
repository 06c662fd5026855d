# A model file as version 1 writes it.
version: 1
motion:
  speed: 1.0
  persistence: 4.0
  diffusion: 0.05
  latency: 0.25
filter:
  blocked_weight: 0.3
  kidnap_rate: 0.0001
  slip_rate: 0.003
  covariance_scale: 1.0
  smoother_covariance_scale: 1.0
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
    bias: exponential
    bias_mean: 1.0
    bias_sd: 0.0
    bias_exponent: 0.0
    nlos_share: 0.5
    nlos_memory: 3.0
    anchors: {}
  rss:
    path_loss:
      law: log
      power: -55.0
      slope: 2.0
    offset: 0.0
    stretch: 0.0
    noise: 6.0
    noise_exponent: 0.0
    correlation: 0.6
    correlation_time: 2.0
    bias: gaussian
    bias_mean: 6.0
    bias_sd: 4.0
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
  offset: 0.0
  stretch: 0.0
  noise: 0.12
  noise_exponent: 0.2
  correlation: 0.6
  correlation_time: 1.0
  first_wall: 0.0
  per_wall: 0.5
  plain_wall: [0.25, 5.0]
  materials:
    brick: 1.5
  wall_sd_base: 0.0
  wall_sd: 0.25
  wall_sd_exponent: 1.0
  dof: 3.0
  skew: 1.2
  blur: 0.15
  anchors:
    '01':
      position: [0.5, 0.5]
      offset: 0.1
      bias:
        radius: 2.0
        knots:
        - [2.0, 2.0, 0.5]
        - [3.0, 2.0, -0.25]
      log_scale:
        radius: 2.0
        knots:
        - [2.0, 2.0, 0.5]
        - [3.0, 2.0, -0.25]
rss:
  path_loss:
    law: log
    power: -55.0
    slope: 2.0
  offset: 0.0
  stretch: 0.0
  noise: 6.0
  noise_exponent: 0.0
  correlation: 0.6
  correlation_time: 2.0
  first_wall: 0.0
  per_wall: 3.0
  materials: {}
  wall_sd_base: 0.0
  wall_sd: 2.0
  wall_sd_exponent: 0.5
  dof: 5.0
  skew: 1.1
  blur: 0.4
  anchors: {}
