import { checkKeys, checkNames, SetupError, show } from '../common/errors.js';
import { own } from '../common/records.js';
import type { SchemaItem } from './options.js';

/** `'allow'`, `'deny'`, or finer rules by model and then by name. `'*'` stands for the names not listed. */
export type Rule = 'allow' | 'deny' | { readonly [name: string]: Rule };

const KINDS: readonly SchemaItem['kind'][] = ['model', 'field', 'relation', 'operation', 'method', 'subscription'];

function decide(rule: Rule | undefined, path: readonly string[]): boolean {
  if (rule === undefined || rule === 'deny') return false;
  if (rule === 'allow') return true;
  if (typeof rule !== 'object')
    throw new SetupError(`${show(rule)} is not a rule. Use "allow", "deny" or an object of rules.`);
  const [name, ...rest] = path;
  return name !== undefined && decide(own(rule, name) ?? own(rule, '*'), rest);
}

/**
 * Makes the `visible` option from a role's rules, which go by kind, then model, then name. What no rule allows is denied.
 *
 * @example
 * const rules = { reader: { '*': 'allow', field: { '*': 'allow', User: { '*': 'allow', email: 'deny' } } } } as const;
 * createSchema(sequelize, { visible: visibleToRole('reader', rules) });
 */
export function visibleToRole(role: string, rules: Readonly<Record<string, Rule>>): (item: SchemaItem) => boolean {
  checkNames([role], Object.keys(rules), 'role', 'the rules');
  const rule = own(rules, role);
  if (typeof rule === 'object') checkKeys(rule, [...KINDS, '*'], 'kind', `the rules of "${role}"`);
  return ({ kind, model, name }) => decide(rule, [kind, model, name]);
}
