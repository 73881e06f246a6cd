import { invalidOption, optionError } from '../base/checks.js';
import { quote } from '../base/text.js';
import { checkArgumentCount } from '../host/arguments.js';
import { isModule, type ModuleLike } from '../tree/structure.js';

/** The key of an optional method, which `registerModule` calls with the prototype of the class. */
export const ON_REGISTER = Symbol('onRegister');

const prototypes = new Map<string, object>();
const names = new Map<object, string>();

/** Lets `load` rebuild instances of a module class without a template. Files know the class by `name`. */
export function registerModule(
  moduleClass: abstract new (...args: never[]) => ModuleLike,
  name: string = moduleClass?.name,
): void {
  checkArgumentCount('registerModule', arguments, 2);
  const prototype: unknown = moduleClass?.prototype;
  if (!isModule(prototype))
    throw invalidOption('registerModule: the class', 'a subclass of nn.Module or nn.Wrapper', moduleClass);
  if (typeof name !== 'string' || name === '') throw invalidOption('registerModule: name', 'a non-empty string', name);
  if ((prototypes.get(name) ?? prototype) !== prototype) {
    const message = `registerModule: another class is registered as ${quote(name)}. Pass a different name.`;
    throw optionError(message);
  }
  (prototype as { [ON_REGISTER]?: (prototype: object) => void })[ON_REGISTER]?.(prototype);
  prototypes.set(name, prototype);
  if (!names.has(prototype)) names.set(prototype, name);
}

export function registeredPrototype(name: string): object | undefined {
  return prototypes.get(name);
}

/** The first name that a class was registered under, or else its own. */
export function storedName(prototype: object): string {
  return names.get(prototype) ?? prototype.constructor.name;
}

/** surrofit's own classes are all registered with this prefix. */
export const isBuiltInName = (name: string): boolean => name.startsWith('surrofit.');

export const isBuiltIn = (prototype: object): boolean => isBuiltInName(storedName(prototype));
