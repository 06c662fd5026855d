# Merge this into your Nav2 parameters. The `tracker` section takes the place of `amcl`.
tracker:
  ros__parameters:
    global_frame_id: map
    odom_frame_id: odom
    base_frame_id: base_link
    transform_tolerance: 1.0
    tf_broadcast: true
    # With the robot's starting pose here, Nav2 has its transform before the robot has moved.
    set_initial_pose: false
    # initial_pose: {x: 2.0, y: 10.0, yaw: 0.0}

global_costmap:
  global_costmap:
    ros__parameters:
      global_frame: map
      robot_base_frame: base_link
      # Time to send an initial pose, or to drive a metre by hand. Nav2's default is 60 s.
      initial_transform_timeout: 600.0

# A radio fix is corrected in small steps all the time, so the controller works in `odom`.
local_costmap:
  local_costmap:
    ros__parameters:
      global_frame: odom
      robot_base_frame: base_link
