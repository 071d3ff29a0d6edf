"""Answers lookups with the real tf2. It runs in the system's Python, with JSON in and out."""

import json
import sys

import genpy
import tf2_py
from geometry_msgs.msg import Quaternion, TransformStamped, Vector3


def main():
    transforms, lookups, history = json.load(sys.stdin)
    buffer = tf2_py.BufferCore(genpy.Duration(history))
    for parent, child, stamp, translation, quaternion in transforms:
        message = TransformStamped(child_frame_id=child)
        message.header.frame_id, message.header.stamp = parent, genpy.Time(0, stamp or 0)
        message.transform.translation = Vector3(*translation)
        message.transform.rotation = Quaternion(*quaternion)
        (buffer.set_transform if stamp else buffer.set_transform_static)(message, 'test')
    answers = []
    for target, source, stamp in lookups:
        try:
            found = buffer.lookup_transform_core(target, source, genpy.Time(0, stamp or 0))
        except tf2_py.TransformException:
            answers.append(None)
        else:
            shift, turn = found.transform.translation, found.transform.rotation
            answers.append([[shift.x, shift.y, shift.z], [turn.x, turn.y, turn.z, turn.w]])
    json.dump(answers, sys.stdout)


if __name__ == '__main__':
    main()
