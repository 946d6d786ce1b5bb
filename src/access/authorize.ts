import type { Action } from '../common/config.js';
import { clientError, SetupError } from '../common/errors.js';
import { dependOn, type Request } from './request.js';

function askAuthorize({ config, context }: Request, type: string, field: string, action: Action): boolean {
  const answer: unknown = config.authorize?.(context, { type, field, action });
  if (!(answer instanceof Promise)) return answer === true;
  answer.catch(() => undefined);
  throw new SetupError('"authorize" must answer at once, not through a promise. Load what it needs into the context.');
}

export function isAuthorized(request: Request, type: string, field: string, action: Action = 'read'): boolean {
  if (!request.config.authorize) return true;
  return dependOn(request, `authorize ${type} ${field} ${action}`, (each) => askAuthorize(each, type, field, action));
}

export function authorize(request: Request, type: string, field: string, action: Action = 'read'): void {
  if (isAuthorized(request, type, field, action)) return;
  if (action === 'delete') throw clientError('FORBIDDEN', `You may not delete "${type}". Nothing was changed.`);
  throw clientError(
    'FORBIDDEN',
    `You may not ${action === 'read' ? 'use' : 'write'} "${type}.${field}". Leave it out.`,
  );
}
