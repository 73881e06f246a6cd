/** Puts surrofit's kernels and gradients in TensorFlow.js's registries, where those of a user take precedence. */
import copies from '../copies.cjs';
import { tf } from '../tf.js';

/** Whether a kernel or a gradient function is TensorFlow.js's or surrofit's, and not one that a user registered. */
export const { isBuiltIn } = copies;

export type KernelArguments = Parameters<tf.KernelFunc>[0];
export type Kernel = (args: KernelArguments) => tf.TensorInfo;

/** Replaces a kernel of the CPU backend by one that may call the stock kernel. */
export function overrideKernel(name: string, kernel: (args: KernelArguments, stock: Kernel) => tf.TensorInfo): void {
  const stock = tf.getKernel(name, 'cpu').kernelFunc as Kernel;
  if (!isBuiltIn(stock)) return;
  const kernelFunc: Kernel = copies.markBuiltIn((args) => kernel(args, stock));
  tf.unregisterKernel(name, 'cpu');
  tf.registerKernel({ kernelName: name, backendName: 'cpu', kernelFunc });
}

/** The gradient of each kernel that would hold if no user had registered one. */
const builtInGradients = new Map(
  tf
    .getKernelsForBackend('cpu')
    .map(({ kernelName }) => tf.getGradient(kernelName) as tf.GradConfig | undefined)
    .flatMap((config) => (config && isBuiltIn(config.gradFunc) ? [[config.kernelName, config] as const] : [])),
);

export function overrideGradient(config: tf.GradConfig): void {
  copies.markBuiltIn(config.gradFunc);
  builtInGradients.set(config.kernelName, config);
  const present = tf.getGradient(config.kernelName) as tf.GradConfig | undefined;
  if (!present || isBuiltIn(present.gradFunc)) tf.registerGradient(config);
}

/**
 * Runs `fn` with users' gradients set aside. It is for an operation that is differentiated by way of others, so that a
 * user's gradient of `Max`, say, does not change that of `MaxPool`.
 */
export function withBuiltInGradients<T>(fn: () => T): T {
  const custom = [...builtInGradients.keys()]
    .map((kernelName) => tf.getGradient(kernelName) as tf.GradConfig | undefined)
    .filter((config): config is tf.GradConfig => config !== undefined && !isBuiltIn(config.gradFunc));
  for (const { kernelName } of custom) tf.registerGradient(builtInGradients.get(kernelName)!);
  try {
    return fn();
  } finally {
    for (const config of custom) tf.registerGradient(config);
  }
}
