# A ReSpeaker on a robot, with the tracker. robot_demo.launch.py simulates it; for a real robot,
# copy the first section into audio.yaml. localizer.yaml explains every setting.
/**:
  ros__parameters:
    # Results are in the frame of the odometry. TF says where base_link is in it.
    fixed_frame: odom
    frame_id: base_link
    array:
      preset: respeaker_6mic
      translation: [0.0, 0.0, 0.5]
    prior:
      half_space: [0.0, 0.0, 1.0]  # above the board, wherever that goes

# The simulated world has no errors but these, so the localizer need not allow for others.
/**/localizer:
  ros__parameters:
    delay_stddev: 1.0e-5
    speed_of_sound: 343.0

/**/simulator:
  ros__parameters:
    rate: 4.0
    source: [1.5, 3.0, 1.5]
    noise_stddev: 1.0e-5
    clutter_probability: 0.1
    robot:
      driving_speed: 0.4  # m/s
      turn_rate: 8.0      # degrees/s
