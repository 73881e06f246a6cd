import { registerModule } from '../store/registry.js';

/** Lets model files hold these classes. Each is stored as `surrofit.${name}${suffix}`, so the names must not change. */
export function registerBuiltIns(classes: Record<string, Parameters<typeof registerModule>[0]>, suffix = ''): void {
  for (const [name, Class] of Object.entries(classes)) registerModule(Class, `surrofit.${name}${suffix}`);
}
