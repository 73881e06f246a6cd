/** What the estimators need of TensorFlow.js besides learners. `networks/register.ts` supplies it. */
import { SurrofitError } from '../base/errors.js';
import { type DeviceName, OPTIONAL_DEVICES } from '../base/names.js';
import { quote } from '../base/text.js';
import type { Points } from '../numeric/points.js';
import type { Curve, FitContext, Task } from './learners/learner.js';
import type { ClassifierSettings } from './learners/networks.js';

type OptionalDevice = (typeof OPTIONAL_DEVICES)[number];

export interface NetworkSupport {
  /** `task.y` holds the index of each row's class. */
  fitClassifier(
    task: Task,
    classCount: number,
    settings: ClassifierSettings,
    context: FitContext,
  ): Promise<{ voters: object; curve: Curve }>;
  /** A row of probabilities for each row of `x`. */
  classProbabilities(voters: object, x: Points, device?: DeviceName): Points;
  openDevice(name: OptionalDevice): unknown;
}

let support: NetworkSupport | undefined;

export function registerNetworkSupport(registered: NetworkSupport): void {
  support = registered;
}

export const networksMissing = (subject: string): SurrofitError =>
  new SurrofitError(
    'MISSING_PACKAGE',
    `${subject} needs TensorFlow.js, which "surrofit/core" does not load. Import "surrofit" instead.`,
  );

/** `subject` names what needs the networks, for the error if they are not loaded. */
export function networkSupport(subject: string): NetworkSupport {
  if (support) return support;
  throw networksMissing(subject);
}

export const isOptionalDevice = (device: unknown): device is OptionalDevice =>
  OPTIONAL_DEVICES.includes(device as OptionalDevice);

/** A device that is asked for must be available, even if no network will run on it. */
export function requireDevice(device: DeviceName | undefined): void {
  if (isOptionalDevice(device)) networkSupport(`The device ${quote(device)}`).openDevice(device);
}
