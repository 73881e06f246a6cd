/**
 * Loads TensorFlow.js in a process that may hold other copies of it, such as the version 3 that danfojs-node brings.
 *
 * All copies share one engine, one registry of kernels, one of gradients, and one Tensor class with its chained methods.
 * Sharing lets tensors pass between them, but each copy overwrites the shared parts as it loads. Here the order of loading
 * is made not to matter: what a user registers comes first, then surrofit's copy, and other copies only fill gaps.
 */
import modules = require('../host/module-cache.cjs');

const { callerOf, fileName, loadedFiles } = modules;

type Registration = { kernelFunc: object } | { gradFunc: object };
type Registry = Map<string, Registration>;

interface SharedEngine {
  readonly ENV: {
    readonly flagRegistry: Record<string, unknown>;
    registerFlag(name: string, ...rest: unknown[]): void;
    setPlatform(...args: unknown[]): void;
  };
  readonly registryFactory: Record<string, { factory: () => object }>;
  readonly registry: Record<string, object | undefined>;
  readonly backendName: string | undefined;
  registerBackend(name: string, ...rest: unknown[]): boolean;
  setBackend(name: string): Promise<boolean>;
  makeTensorFromDataId(dataId: object, shape: number[], dtype: string, backend?: object): object;
  makeTensorFromTensorInfo?: (info: { dataId: object; shape: number[]; dtype: string }, backend?: object) => object;
}

const shared = globalThis as unknown as { _tfengine: SharedEngine; _tfGlobals: Map<string, unknown> };
const registries = (): Registry[] =>
  ['kernelRegistry', 'gradRegistry'].map((name) => shared._tfGlobals.get(name) as Registry);

// Registered symbols, so that two installations of surrofit in one process recognise each other's work.
const BUILT_IN = Symbol.for('surrofit.builtIn');
const GUARDED = Symbol.for('surrofit.guarded');

/** Marks a kernel or a gradient function as TensorFlow.js's or surrofit's, as opposed to a user's. */
function markBuiltIn<T extends object>(fn: T): T {
  return Object.defineProperty(fn, BUILT_IN, { value: true });
}

function isBuiltIn(fn: object | undefined): boolean {
  return fn !== undefined && BUILT_IN in fn;
}

const functionOf = (entry: Registration): object => ('gradFunc' in entry ? entry.gradFunc : entry.kernelFunc);

/** The files of TensorFlow.js's packages, also where one is installed under another name. */
const DISTRIBUTION = /@tensorflow[\\/]tfjs[\w-]*[\\/]dist[\\/]|[\\/]dist[\\/]tf(-[\w-]+)?\.(node|min|es2017)[\w.]*js$/;
const NATIVE_PACKAGE = /tfjs-node(-gpu)?[\\/]dist[\\/]index\.js$/;

/** The versions of tfjs-node and tfjs-node-gpu that have been loaded. */
function nativeVersions(): string[] {
  return loadedFiles()
    .filter((file) => NATIVE_PACKAGE.test(file))
    .flatMap((file) => (modules.exportsOf(file) as { version?: Record<string, string> }).version?.['tfjs-node'] ?? []);
}

/** tfjs-node makes its backend the current one. The user has not chosen that backend if only danfojs-node loaded the package. */
function isNativeOnlyForDanfo(): boolean {
  const importers = loadedFiles().filter((_, index, files) => NATIVE_PACKAGE.test(files[index + 1] ?? ''));
  return importers.length > 0 && importers.every((file) => /danfojs.*tensorflowlib\.js$/.test(file));
}

// Copies that were loaded earlier.

/** If more entries than this have been replaced, a bundled copy of TensorFlow.js registered them, and not a user. */
const MAX_USER_ENTRIES = 50;

/** Of each registry, the entries whose code is in no loaded file of TensorFlow.js. */
function unrecognisedEntries(): [string, Registration][][] {
  const sources = loadedFiles()
    .filter((file) => DISTRIBUTION.test(file) && !/webgl|tf-(data|converter)/.test(fileName(file)))
    .map(modules.sourceOf);
  const isStock = (fn: object): boolean => {
    const code = Function.prototype.toString.call(fn);
    return isBuiltIn(fn) || sources.some((source) => source.includes(code));
  };
  return registries().map((registry) =>
    [...registry].filter(
      ([key, entry]) => ('gradFunc' in entry || key.startsWith('cpu_')) && !isStock(functionOf(entry)),
    ),
  );
}

/** Runs `fn` without TensorFlow.js's warning for each kernel that it registers a second time. */
function quietly(fn: () => void): void {
  const { warn } = console;
  Object.assign(console, { warn: () => {} });
  try {
    fn();
  } finally {
    Object.assign(console, { warn });
  }
}

function markRegistered(): void {
  for (const registry of registries()) for (const entry of registry.values()) markBuiltIn(functionOf(entry));
}

/** Loads surrofit's copy over whatever is there, and puts back what a user had registered. */
function loadOverEarlierCopies(): void {
  const engine = shared._tfengine;
  const main = require.resolve('@tensorflow/tfjs');
  const cpu = modules.resolveFrom(main, '@tensorflow/tfjs-backend-cpu');
  const alreadyRun = [cpu, main].filter(modules.hasRun);
  const unrecognised = unrecognisedEntries();
  const hasBundledCopy = unrecognised.some((entries) => entries.length > MAX_USER_ENTRIES);
  const users = unrecognised.map((entries) => (entries.length > MAX_USER_ENTRIES ? [] : entries));

  quietly(() => {
    module.require(main);
    const names = loadedFiles().flatMap((file) => (DISTRIBUTION.test(file) ? [fileName(file)] : []));
    const hasSecondCopy = names.some((name, index) => /^tf[.-]/.test(name) && names.indexOf(name) < index);
    if (hasSecondCopy || hasBundledCopy) alreadyRun.forEach(modules.runAgain);
  });
  registries().forEach((registry, index) => users[index].forEach(([key]) => registry.delete(key)));
  markRegistered();
  registries().forEach((registry, index) => users[index].forEach(([key, entry]) => registry.set(key, entry)));

  // Early releases of version 3 lack this method.
  engine.makeTensorFromTensorInfo ??= ({ dataId, shape, dtype }, backend) =>
    engine.makeTensorFromDataId(dataId, shape, dtype, backend);
  // The first copy to register a backend keeps it, and the CPU backend of version 3 reads a tensor in the wrong type of array.
  const { MathBackendCPU } = module.require(cpu) as { MathBackendCPU: (new () => object) & { prototype: object } };
  if (engine.registryFactory.cpu) engine.registryFactory.cpu.factory = () => new MathBackendCPU();
  if (engine.registry.cpu) Object.setPrototypeOf(engine.registry.cpu, MathBackendCPU.prototype);
  if (engine.backendName === 'tensorflow' && isNativeOnlyForDanfo()) void engine.setBackend('cpu');
}

// Copies that are loaded later.

/** The files in which a copy has started. Any that is not TensorFlow.js's own is a bundle, which holds a user's code too. */
const filesWithCopies = new Set<string>();

/** Makes a registry keep its entries when a copy that is loading registers them again. */
function guardRegistry(registry: Registry, firstKey: RegExp): void {
  // A copy registers everything from one loop, which in a bundle is known by the entry that it begins with.
  const loops = new Set<string>();
  const isFromCopy = (guard: (...args: never[]) => unknown, key: string): boolean => {
    const { file, place } = callerOf(guard, 1);
    if (filesWithCopies.has(file) && firstKey.test(key)) loops.add(place);
    return DISTRIBUTION.test(file) || loops.has(place);
  };
  const isTaken = (key: string): boolean => Map.prototype.has.call(registry, key);
  // TensorFlow.js asks before it registers, and warns if the answer is yes.
  registry.has = function has(key) {
    return isTaken(key) && !isFromCopy(has, key);
  };
  registry.set = function set(key, entry) {
    if (isFromCopy(set, key)) {
      if (isTaken(key)) return registry;
      markBuiltIn(functionOf(entry));
    }
    return Map.prototype.set.call(registry, key, entry) as Registry;
  };
}

function guardAgainstLaterCopies(): void {
  const engine = shared._tfengine;
  if (GUARDED in engine) return;
  Object.defineProperty(engine, GUARDED, { value: true });
  const isCopy = ({ file }: { file: string }): boolean => DISTRIBUTION.test(file) || filesWithCopies.has(file);

  const [kernels, gradients] = registries();
  guardRegistry(kernels, /__FusedMatMul$/);
  guardRegistry(gradients, /^Abs$/);
  // A copy puts its chained methods on the class that it finds here. No tensor is of this subclass.
  shared._tfGlobals.set('Tensor', class extends (shared._tfGlobals.get('Tensor') as new () => object) {});

  const { ENV } = engine;
  const stock = {
    registerFlag: ENV.registerFlag.bind(ENV),
    setPlatform: ENV.setPlatform.bind(ENV),
    registerBackend: engine.registerBackend.bind(engine),
    setBackend: engine.setBackend.bind(engine),
  };
  ENV.registerFlag = function registerFlag(name, ...rest) {
    const site = callerOf(registerFlag, 0);
    // Registering this flag is the first thing that a copy does.
    if (name === 'DEBUG') filesWithCopies.add(site.file);
    if (!(name in ENV.flagRegistry && isCopy(site))) stock.registerFlag(name, ...rest);
  };
  ENV.setPlatform = function setPlatform(...args) {
    const isAskedByUser = args[0] !== 'node' || !isCopy(callerOf(setPlatform, 0));
    if (isAskedByUser) stock.setPlatform(...args);
  };
  engine.registerBackend = function registerBackend(name, ...rest) {
    return (
      !(name in engine.registryFactory && isCopy(callerOf(registerBackend, 1))) && stock.registerBackend(name, ...rest)
    );
  };
  engine.setBackend = function setBackend(name) {
    const isIncidental = NATIVE_PACKAGE.test(callerOf(setBackend, 1).file) && isNativeOnlyForDanfo();
    return stock.setBackend(isIncidental ? (engine.backendName ?? 'cpu') : name);
  };
}

if (shared._tfengine && shared._tfGlobals) loadOverEarlierCopies();
else {
  module.require('@tensorflow/tfjs');
  markRegistered();
}
guardAgainstLaterCopies();

export = { isBuiltIn, markBuiltIn, nativeVersions };
