# The model that the readings were drawn from.
version: 1
motion:
  speed: 1.0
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
  covariance_scale: 1.0
  smoother_covariance_scale: 1.0
unaware:
  motion:
    speed: 1.0
    persistence: 4.0
    diffusion: 0.05
    latency: 0.0
  covariance_scale: 1.0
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
  noise: 0.1
  noise_exponent: 0.0
  correlation: 0.0
  correlation_time: 1.0
  learn: false
  first_wall: 0.0
  per_wall: 0.0
  materials: {}
  wall_sd_base: 0.0
  wall_sd: 0.0
  wall_sd_exponent: 1.0
  skew: 1.0
  outlier_density: 0.0
  blur: 0.0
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
