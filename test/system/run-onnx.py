"""Reads jobs as JSON, checks each file, and runs it on all its rows at once."""
import json
import sys

import numpy as np
import onnx
import onnxruntime

results = []
for job in json.load(sys.stdin):
    onnx.checker.check_model(job["file"], full_check=True)
    session = onnxruntime.InferenceSession(job["file"])
    rows = np.array(job["coded"], dtype=float)
    shapes = [port.shape[1:] for port in session.get_inputs()]
    parts = np.split(rows, np.cumsum([np.prod(shape, dtype=int) for shape in shapes])[:-1], axis=1)
    feed = {port.name: part.reshape(-1, *shape) for port, part, shape in zip(session.get_inputs(), parts, shapes)}
    assert [port.name for port in session.get_outputs()] == job["names"]
    outputs = np.hstack([output.reshape(len(rows), -1) for output in session.run(None, feed)]).astype(float)
    results.append([[json.dumps(value) for value in row] for row in outputs.tolist()])
json.dump(results, sys.stdout)
