# Fitted by the robust method to: Office, UWB times of arrival: a walk of 8 s (simulated)
version: 1
motion:
  speed: 1.4409791026251777
  persistence: 6.352701049125658
  diffusion: 0.01000000000000004
  latency: 0.0
filter:
  blocked_weight: 0.1
  crossing_weight: 0.1
  kidnap_rate: 0.0001
  slip_rate: 0.003
  floor_change_rate: 0.002
  fix_radius: 2.5
  added_variance: 0.0
  covariance_scale: 3.0
  smoother_covariance_scale: 6.0
unaware:
  motion:
    speed: 0.9606527350834517
    persistence: 6.352701049125658
    diffusion: 0.01000000000000004
    latency: 0.0
  covariance_scale: 3.0
  range:
    offset: 0.17548963122910155
    stretch: 0.012687592348592985
    noise: 0.16090779731943106
    noise_exponent: 0.24262655720762735
    correlation: 0.9499999999999998
    correlation_time: 0.9977309194747477
    learn: false
    bias: exponential
    bias_mean: 0.2840384835478505
    bias_sd: 0.0
    bias_exponent: 0.41607938916973497
    nlos_share: 0.5986314087498096
    nlos_memory: 3.0
    anchors:
      A1:
        position: [0.5, 5.9]
        offset: 0.17615517500072764
      A2:
        position: [0.5, 14.1]
        offset: -0.1299975338558409
      A3:
        position: [9.5, 0.5]
        offset: 0.0792112536183404
      A4:
        position: [10.0, 19.5]
        offset: -0.035147785994885286
      A5:
        position: [19.0, 6.0]
        offset: 0.2445793084591245
      A6:
        position: [19.0, 14.0]
        offset: -0.26932223386340376
      A7:
        position: [29.5, 0.5]
        offset: 0.0029014312428846034
      A8:
        position: [29.5, 19.5]
        offset: -0.06991730608324002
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
  offset: -0.021318252020276762
  stretch: -0.005063223753897137
  noise: 0.10367139723389124
  noise_exponent: 0.029438331885192612
  correlation: 0.9125096352050015
  correlation_time: 0.6768846674344379
  learn: false
  first_wall: 0.0
  per_wall: 0.5715176853328973
  plain_wall: [0.25, 5.0]
  materials:
    brick: 0.8759135661639065
    drywall: 0.8070215144993457
  wall_sd_base: 0.0
  wall_sd: 0.163542013362819
  wall_sd_exponent: 0.8937775639472518
  dof: 5.132679776406931
  skew: 1.1503655656113025
  outlier_density: 0.0
  blur: 0.6
  anchors:
    A1:
      position: [0.5, 5.9]
      offset: -0.04877441152552553
    A2:
      position: [0.5, 14.1]
      offset: 0.02269023322248231
    A3:
      position: [9.5, 0.5]
      offset: 0.03170364272610432
    A4:
      position: [10.0, 19.5]
      offset: 0.010975587316712306
    A5:
      position: [19.0, 6.0]
      offset: 0.17275096089451247
    A6:
      position: [19.0, 14.0]
      offset: -0.009953865217179916
    A7:
      position: [29.5, 0.5]
      offset: 0.09293844480040513
    A8:
      position: [29.5, 19.5]
      offset: -0.2793286211153897
