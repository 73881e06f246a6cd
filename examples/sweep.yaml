# Tunes a network for the strength of concrete.
# Usage: npx surrofit sweep examples/sweep.yaml --journal tune.jsonl --out best.safetensors
data: ../datasets/concrete.csv
target: strength
model: mlp
trials: 30
pruner: median
space:
  learningRate: { log: [1e-4, 0.1] }
  weightDecay: { log: [1e-4, 1] }
  widthSizes: { choice: [[16], [32, 32], [64, 64]] }
  activation: { choice: [silu, relu] }
