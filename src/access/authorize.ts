import type { Action } from '../common/config.js';
import { clientError, SetupError } from '../common/errors.js';
import type { Request } from './request.js';

export function isAuthorized(
  { config, context, limits, reads, rechecks }: Request,
  type: string,
  field: string,
  action: Action = 'read',
): boolean {
  if (!config.authorize) return true;
  const answer: unknown = config.authorize(context, { type, field, action });
  reads?.questions.set(`${type} ${field} ${action}`, { type, field, action, answer: answer === true });
  rechecks?.push(() => isAuthorized({ config, context, limits }, type, field, action) === (answer === true));
  if (!(answer instanceof Promise)) return answer === true;
  answer.catch(() => undefined);
  throw new SetupError('"authorize" must answer at once, not through a promise. Load what it needs into the context.');
}

export function authorize(request: Request, type: string, field: string, action: Action = 'read'): void {
  if (isAuthorized(request, type, field, action)) return;
  throw clientError(
    'FORBIDDEN',
    action === 'delete'
      ? `You may not delete "${type}". Nothing was changed.`
      : `You may not ${action === 'read' ? 'use' : 'write'} "${type}.${field}". Leave it out.`,
  );
}
