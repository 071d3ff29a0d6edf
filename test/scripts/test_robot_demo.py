from scripts import robot_demo


def test_the_shipped_drive_turns_bearings_into_a_position(capsys):
    robot_demo.show(robot_demo.rows_without_ros(), round(robot_demo.SECONDS * robot_demo.RATE))
    output = capsys.readouterr().out
    assert 'bearing only' in output
    assert float(output.partition('Track 1 ends ')[2].split()[0]) < 0.2
