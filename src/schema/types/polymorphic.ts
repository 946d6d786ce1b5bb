import uniq from 'lodash/uniq.js';
import upperFirst from 'lodash/upperFirst.js';
import { createResolver } from '../../api/resolver.js';
import type { Resolver } from '../../common/config.js';
import { markOurs } from '../../fields/bindings.js';
import type { Entity, EntityField } from '../../fields/entity.js';
import { polymorphicOf } from '../../fields/members.js';
import { configOfRow } from '../../load/planned.js';
import { expose, peekValue, valueOf } from '../../orm/model/instances.js';
import type { Row } from '../../orm/types.js';
import { fieldOwnerOf, type Build } from '../build.js';
import type { FieldSpec } from '../Registry.js';

/** A to-one whose type is the union of its associations' types. Undefined if the schema shows none of them. */
export function polymorphicField(build: Build, entity: Entity, field: EntityField): FieldSpec | undefined {
  const { name, source, options } = field;
  const { by, choices } = polymorphicOf(entity.model, source, { by: options.by, from: options.from });
  const shown = [...choices].flatMap(([relation, values]) => {
    const target = build.entities.get(relation.target.name);
    if (!target) return [];
    return [{ target, values, resolve: createResolver(relation, { ...build.config, args: false }, false) }];
  });
  if (shown.length === 0) return undefined;
  const members = uniq(shown.map(({ target }) => target.name));
  const owner = fieldOwnerOf(entity, field);
  const type = entity.name + upperFirst(name);
  build.registry.add({ kind: 'union', name: type, owner, members, fields: () => [] });
  const load = async (choice: (typeof shown)[number], ...all: Parameters<Resolver>): Promise<unknown> => {
    const row = (await choice.resolve(...all)) as Row | null;
    if (row) expose(row, '__typename', choice.target.name);
    return row;
  };
  const resolve: Resolver = (parent, args, context, info) => {
    const row = parent as Row;
    if (configOfRow(row, info) && peekValue(row, name) !== undefined) return row[name];
    // A parent that the app's own code loaded.
    const choice = shown.find(({ values }) => values.includes(String(valueOf(row, by))));
    return choice ? load(choice, parent, args, context, info) : null;
  };
  return { name, type, resolve: markOurs(resolve), lookahead: { by, from: options.from } };
}
