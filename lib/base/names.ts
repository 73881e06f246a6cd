/** Names that options must be checked against without loading TensorFlow.js, which implements what they stand for. */

/** The devices that need packages of their own. */
export const OPTIONAL_DEVICES = ['tensorflow', 'cuda', 'webgpu'] as const;
export const DEVICE_NAMES = ['auto', 'wasm', 'cpu', ...OPTIONAL_DEVICES] as const;

/** Where a model is computed. `'auto'` chooses by the size of the job, among the devices that are installed. */
export type DeviceName = (typeof DEVICE_NAMES)[number];

export const ACTIVATION_NAMES = [
  'identity',
  'softplus',
  'sigmoid',
  'tanh',
  'sin',
  'relu',
  'leakyRelu',
  'elu',
  'selu',
  'gelu',
  'silu',
  'softmax',
] as const;
export type ActivationName = (typeof ACTIVATION_NAMES)[number];
