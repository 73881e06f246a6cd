/** The side of the WebGPU device that runs in a thread of its own. See `webgpu.ts`. */
import type { Values } from '../../array/host-array.js';
import type { ScriptData } from '../../host/threads.js';
import type { KernelAttributes } from '../engine.js';
import type { Tensor, tf as Tf } from '../tf.js';

export interface TensorType {
  shape: number[];
  dtype: Tf.DataType;
}

export type Command =
  | ({ do: 'write'; id: number; values: Values } & TensorType)
  /** The kernel's outputs are numbered from `id` on. */
  | { do: 'run'; id: number; name: string; inputs: [string, number][]; attrs: KernelAttributes }
  | { do: 'read' | 'free'; id: number }
  | { do: 'end'; id?: undefined };

export interface Request {
  commands: Command[];
  /** A last command, whose reply the main thread waits for. */
  awaited?: Command;
}

/** After a `failure`, the device's tensors cannot be trusted. An `error` concerns the awaited command alone. */
export interface Reply<T = unknown> {
  value?: T;
  error?: string;
  failure?: string;
}

export interface Adapter {
  description: string;
  isSoftware: boolean;
  maxBytes: number;
  kernels: string[];
}

export interface Setup {
  /** Set to 1 when a reply has been posted. */
  signal: Int32Array;
  files: { core: string; backend: string; dawn: string };
  /** For each kernel to replace, WGSL that defines `formula(x)`. */
  formulas: Record<string, string>;
}

/** The parts of WebGPU in use. */
interface GpuAdapter {
  info: { vendor: string; architecture: string; description: string; isFallbackAdapter?: boolean };
  isFallbackAdapter?: boolean;
  limits: Record<string, number>;
  requestDevice(options: object): Promise<{
    lost: Promise<{ message: string }>;
    pushErrorScope(filter: string): void;
    destroy(): void;
    popErrorScope(): Promise<{ message: string } | null>;
  }>;
}

interface Dawn {
  globals: object;
  create(flags: string[]): { requestAdapter(options: object): Promise<GpuAdapter | null> };
}

type Backend = Tf.KernelBackend & {
  ensureCommandEncoderReady(): void;
  endComputePassEncoder(): void;
  submitQueue(): void;
  runWebGPUProgram(program: object, inputs: unknown[], dtype: string): Tf.TensorInfo;
};

interface BackendPackage {
  WebGPUBackend: new (device: unknown, info: unknown) => Backend;
}

/** This function is sent to its thread as source text, so it must not refer to anything outside itself. */
export async function serve(
  { port, signal, files, formulas }: Setup & ScriptData,
  require: (file: string) => unknown,
): Promise<void> {
  const messageOf = (error: unknown): string => String((error as Partial<Error> | undefined)?.message ?? error);
  function reply(message: Reply): void {
    port.postMessage(message);
    Atomics.store(signal, 0, 1);
    Atomics.notify(signal, 0);
  }
  let failure: string | undefined;
  process.on('uncaughtException', (error) => reply({ failure: (failure ??= messageOf(error)) }));
  process.on('exit', () => reply({ failure: 'its thread ended' }));

  const tf = require(files.core) as typeof Tf;
  const { WebGPUBackend } = require(files.backend) as BackendPackage;
  const dawn = require(files.dawn) as Dawn;
  const gpu = dawn.create([]);
  Object.defineProperty(Object.assign(globalThis, dawn.globals), 'navigator', { value: { gpu }, configurable: true });
  const adapter = await gpu.requestAdapter({ powerPreference: 'high-performance' });
  if (!adapter) return reply({ error: 'there is no adapter. It needs a driver for Vulkan, Metal or Direct3D 12.' });
  const { info, limits } = adapter;
  const raised = [
    'maxStorageBufferBindingSize',
    'maxBufferSize',
    'maxComputeInvocationsPerWorkgroup',
    'maxComputeWorkgroupSizeX',
    'maxComputeWorkgroupStorageSize',
  ];
  const device = await adapter.requestDevice({
    requiredLimits: Object.fromEntries(raised.map((name) => [name, limits[name]])),
  });
  void device.lost.then(({ message }) => (failure ??= message));
  // The backend would hand small tensors to JavaScript kernels, which the router does already.
  tf.env().set('WEBGPU_CPU_FORWARD', false);
  const backend = new WebGPUBackend(device, info);
  tf.registerBackend('webgpu', () => backend);
  await tf.setBackend('webgpu');

  for (const [kernelName, formula] of Object.entries(formulas)) {
    const kernelFunc: Tf.KernelFunc = ({ inputs: { x }, attrs }) => {
      const program = {
        shaderKey: `formula ${kernelName}`,
        variableNames: ['A'],
        outputShape: x!.shape,
        dispatchLayout: { x: x!.shape.map((_, axis) => axis) },
        dispatch: [Math.ceil(tf.util.sizeFromShape(x!.shape) / 128), 1, 1],
        workgroupSize: [128, 1, 1],
        size: true,
        getUserCode: () => `${formula}
          fn main(index: i32) { if (index < uniforms.size) { setOutputAtIndex(index, formula(getAByOutputIndex(index))); } }`,
      };
      return backend.runWebGPUProgram(program, [x], (attrs?.dtype as string | undefined) ?? 'float32');
    };
    tf.unregisterKernel(kernelName, 'webgpu');
    tf.registerKernel({ kernelName, backendName: 'webgpu', kernelFunc });
  }

  // WebGPU reports a failed allocation or shader only when asked, and meanwhile computes with garbage.
  const FILTERS = ['validation', 'out-of-memory', 'internal'];
  const watch = (): void => FILTERS.forEach((filter) => device.pushErrorScope(filter));
  async function firstError(): Promise<string | undefined> {
    backend.ensureCommandEncoderReady();
    backend.endComputePassEncoder();
    backend.submitQueue();
    const errors = FILTERS.map(() => device.popErrorScope());
    watch();
    return (await Promise.all(errors)).find(Boolean)?.message;
  }
  watch();

  const tensors = new Map<number, Tensor>();
  function perform(command: Command): unknown {
    if (command.do === 'end') return device.destroy();
    const { id } = command;
    if (command.do === 'write')
      return void tensors.set(id, tf.engine().makeTensor(command.values, command.shape, command.dtype));
    if (command.do === 'run') {
      const named = Object.fromEntries(command.inputs.map(([name, input]) => [name, tensors.get(input)!]));
      const inputs = '0' in named ? (Object.values(named) as unknown as typeof named) : named;
      const result = tf.engine().runKernel<Tensor | Tensor[]>(command.name, inputs, command.attrs as Tf.NamedAttrMap);
      const describe = (tensor: Tensor, index = 0): TensorType => {
        tensors.get(id + index)?.dispose();
        tensors.set(id + index, tensor);
        return { shape: tensor.shape, dtype: tensor.dtype };
      };
      return Array.isArray(result) ? result.map(describe) : describe(result);
    }
    if (command.do === 'read') return tensors.get(id)!.data();
    tensors.get(id)?.dispose();
    return void tensors.delete(id);
  }

  /** A faulty shader spoils all that is submitted with it, so a command that is waited for is submitted alone. */
  async function answer(command: Command): Promise<Reply> {
    if (command.do === 'end') return { value: perform(command) };
    failure ??= await firstError();
    try {
      return { value: await perform(command), error: await firstError() };
    } catch (error) {
      return { error: (await firstError()) ?? messageOf(error) };
    }
  }

  async function handle({ commands, awaited }: Request): Promise<void> {
    try {
      if (failure === undefined) commands.forEach(perform);
    } catch (error) {
      failure = messageOf(error);
    }
    if (awaited) reply({ ...(await answer(awaited)), failure });
  }

  let queue = Promise.resolve();
  port.on('message', (request: Request) => void (queue = queue.then(() => handle(request))));
  const names = `${info.vendor} ${info.architecture} ${info.description}`;
  const value: Adapter = {
    description: info.description || names.trim(),
    isSoftware:
      Boolean(info.isFallbackAdapter ?? adapter.isFallbackAdapter) ||
      /swiftshader|llvmpipe|lavapipe|warp|software|basic render/i.test(names),
    maxBytes: Math.min(2 ** 30, limits.maxStorageBufferBindingSize, limits.maxBufferSize),
    kernels: tf.getKernelsForBackend('webgpu').map(({ kernelName }) => kernelName),
  };
  reply({ value });
}
