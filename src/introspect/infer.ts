import { remember } from '../common/records.js';
import { columnOf, type Kind } from '../orm/model/columns.js';
import type { AnyModel } from '../orm/types.js';
import type { Mapped, Warn } from './defineTable.js';
import type { Link } from './links.js';
import { naturalRole, singularPascalCase } from './names.js';

/** The kind of value that a key of this type holds. Whole numbers of any width are of one kind. */
function keyKindOf(model: AnyModel, attribute: string): Kind {
  const { kind } = columnOf(model, attribute).type;
  return kind === 'bigint' ? 'integer' : kind;
}

const fold = (name: string): string => name.toLowerCase().replace(/[_ -]/g, '');

/** Links each column named like `category_id` that has no link yet to the one table of that name whose key fits. */
export function inferLinks(mapped: readonly Mapped[], known: readonly Link[], warn: Warn): Link[] {
  const byName = new Map<string, Mapped[]>();
  for (const each of mapped.filter(({ model }) => model.primaryKeyAttributes.length === 1)) {
    const names = [each.table.name, each.table.noun].flatMap((name) => [name, singularPascalCase(name)]);
    for (const name of new Set(names.map(fold))) remember(byName, name, (): Mapped[] => []).push(each);
  }
  const linked = new Set(known.map(({ child, foreignKey }) => `${child.model.name}.${foreignKey}`));
  return mapped.flatMap((child) =>
    [...child.attributes].flatMap(([column, foreignKey]): Link[] => {
      const named = byName.get(/^(.+)id$/.exec(fold(column))?.[1] ?? '') ?? [];
      const isOwnKey = named.includes(child) && child.model.primaryKeyAttribute === foreignKey;
      if (isOwnKey || linked.has(`${child.model.name}.${foreignKey}`)) return [];
      const kind = keyKindOf(child.model, foreignKey);
      const fitting = named.filter(({ model }) => keyKindOf(model, model.primaryKeyAttribute) === kind);
      const [parent, rival] = fitting;
      const place = `"${child.table.name}.${column}"`;
      const candidates = fitting.map(({ model }) => `"${model.name}"`).join(' and ');
      if (rival) warn(`No relation is inferred for ${place}, which fits ${candidates}. Declare it in "tables".`);
      if (!parent || rival) return [];
      warn(`Inferred that ${place} refers to "${parent.table.name}".`);
      const parentKey = parent.model.primaryKeyAttribute;
      const role = naturalRole(foreignKey, parentKey, parent.model.name);
      return [{ child, parent, foreignKey, parentKey, constraints: false, role }];
    }),
  );
}
