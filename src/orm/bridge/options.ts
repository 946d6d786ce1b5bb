import { FIELD_PLAN, type Find } from '../types.js';

/** The options that describe one statement. All others, such as `transaction`, reach every statement below. */
const OWN = new Set<string | symbol>([
  ...['attributes', 'where', 'order', 'group', 'having', 'limit', 'offset', 'include', 'through', 'paranoid'],
  ...['model', 'association', 'as', 'separate', 'required', 'on', 'or', 'right', 'subQuery', 'indexHints'],
  ...['lock', 'skipLocked', 'bind', 'replacements'],
  FIELD_PLAN,
]);

/** What Sequelize adds to options as it works, and options for the shape of a root result. */
const DROPPED = new Set<string | symbol>([
  ...['parent', 'originalAttributes', 'includeNames', 'includeMap', 'topModel', 'topLimit', 'duplicating'],
  ...['hasJoin', 'hasWhere', 'hasRequired', 'hasDuplicating', 'hasSingleAssociation', 'hasMultiAssociation'],
  ...['hasParentWhere', 'hasParentRequired', 'hasIncludeWhere', 'hasIncludeRequired', 'subQueryFilter', 'keysEscaped'],
  ...['raw', 'nest', 'plain', 'rejectOnEmpty', 'distinct', 'fieldMap', 'mapToModel', 'tableAs', 'groupedLimit'],
]);

/** Where a list's include keeps its options while Sequelize works on the statement above. */
export const HELD = Symbol('held');

/** Parts a findOptions into what describes its statement and what all statements share. */
export function splitOptions(options: Find): { own: Find; shared: Find } {
  const own: Find = { [FIELD_PLAN]: options[FIELD_PLAN] };
  const shared: Find = {};
  for (const key in options) {
    if (OWN.has(key)) own[key] = options[key];
    else if (!DROPPED.has(key)) shared[key] = options[key];
  }
  return { own, shared };
}

/** An include as it was before Sequelize validated it, or as near to that as can be recovered. */
export function reopen(include: Find): Find {
  const held = include[HELD] as Find | undefined;
  if (held) return held;
  const { own, shared } = splitOptions(include);
  const { attributes, where, paranoid } = own.through ?? {};
  return {
    ...shared,
    ...own,
    include: own.include?.filter((entry) => !entry._pseudo).map(reopen),
    through: own.through && { attributes, where, paranoid },
  };
}

/** Turns every way of writing `include` (a name, a model, `{ all: true }`) into a list of objects with an association. */
export function includesOf(model: any, find: Find): Find[] {
  const given = find.include;
  if (!given) return [];
  if (Array.isArray(given) && given.every((include) => include[FIELD_PLAN])) return given;
  const copy: any = { include: [given].flat().map((entry) => (entry.constructor === Object ? { ...entry } : entry)) };
  model._conformIncludes(copy, model);
  model._expandIncludeAll(copy);
  model._uniqIncludes(copy);
  return (copy.include as Find[]).map((include) => {
    const association = include.association ?? model._getIncludedAssociation(include.model, include.as);
    return { ...include, association, as: include.as ?? association.as, separate: include.separate ?? !!include.limit };
  });
}
