import { sequelizeOf } from '../dialects/dialectOf.js';
import type { AnyModel, SharedOptions } from '../types.js';

/** Makes the options report each statement's SQL to `listener`, as well as to whatever logger they had. */
export function tapLogging(model: AnyModel, options: SharedOptions, listener: (sql: string) => void): void {
  const logging = options.logging ?? (sequelizeOf(model) as any).options.logging;
  options.logging = (message: string, ...rest: unknown[]): void => {
    listener(message.replace(/^Execut\w+ \([^)]*\): /, ''));
    if (logging === console.log || logging === true) console.log(message);
    else if (logging) logging(message, ...rest);
  };
}
