# Radio maps, fitted to: House: a walk of 40 s: a walk of 400 s (simulated)
version: 1
motion:
  speed: 1.4832417249417456
  persistence: 1.8142200808978843
  diffusion: 0.010000000000005529
  latency: 0.0
filter:
  blocked_weight: 0.3
  crossing_weight: 0.1
  kidnap_rate: 0.0001
  slip_rate: 0.003
  floor_change_rate: 0.002
  fix_radius: 4.065809539762652
  added_variance: 1.4056864204033754
  covariance_scale: 1.0
  smoother_covariance_scale: 1.0
unaware:
  motion:
    speed: 1.4832417249417456
    persistence: 1.8142200808978843
    diffusion: 0.010000000000005529
    latency: 0.0
  covariance_scale: 1.5091707660424882
  rss:
    path_loss:
      law: log
      power: -40.0
      slope: 2.5
    offset: 0.0
    stretch: 0.0
    noise: 5.0
    noise_exponent: 0.0
    correlation: 0.6
    correlation_time: 2.0
    learn: true
    uncertainty:
      offset: 8.0
      stretch: 0.3
      per_wall: 2.5
      anchor_offset: 1.0
      clock_offset: 0.0
      outlier_density: 0.0
      shape: 1.0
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
radio_map:
  file: maps.survey.npz
  weight: 2.0
  memory: 4.0
  oldest: 5.0
  cached: false
  latency: 0.0
  level_sd: 5.0
  walkable_rate: 0.3
  knn:
    neighbours: 5
    similarity: sorensen
    threshold: -100.75599670410156
    exponent: 1.5
    window: 0.5
    sd: 1.6401843212941285
    ekf_sd: 1.6401843212941285
rss:
  path_loss:
    law: log
    power: -40.0
    slope: 2.5
  offset: 0.0
  stretch: 0.0
  noise: 5.0
  noise_exponent: 0.0
  correlation: 0.6
  correlation_time: 2.0
  learn: true
  uncertainty:
    offset: 8.0
    stretch: 0.3
    per_wall: 2.5
    anchor_offset: 1.0
    clock_offset: 0.0
    outlier_density: 0.0
    shape: 1.0
  first_wall: 0.0
  per_wall: 3.0
  materials: {}
  wall_sd_base: 0.0
  wall_sd: 2.0
  wall_sd_exponent: 0.5
  dof: 5.0
  skew: 1.1
  outlier_density: 0.0
  blur: 0.4
  anchors: {}
