import groupBy from 'lodash/groupBy.js';
import zip from 'lodash/zip.js';
import { requestOf } from '../access/request.js';
import { limitsOf, type Args, type Resolver } from '../common/config.js';
import { badInput, limitExceeded, show } from '../common/errors.js';
import type { Entity } from '../fields/entity.js';
import { storedKey } from '../filter/entityKeys.js';
import { readRows, type Call } from '../load/reread.js';
import { withoutSql } from '../load/resolving.js';
import { expose } from '../orm/model/instances.js';
import { identityOf, whereRows } from '../orm/sql/keys.js';
import type { Row } from '../orm/types.js';
import type { Build } from './build.js';
import type { FieldSpec } from './Registry.js';

const IMPORTS = ['key', 'shareable', 'external', 'requires', 'provides', 'override', 'inaccessible', 'tag'];

/** A model whose `get` is off cannot be looked up by key through the gateway either. */
function keyedEntities({ entities }: Build): Entity[] {
  return [...entities.values()].filter((entity) => entity.operations.has('get'));
}

export function keyDirectives(build: Build, entity: Entity): string[] {
  return build.options.federation && entity.operations.has('get')
    ? [`@key(fields: "${entity.keys.map(({ name }) => name).join(' ')}")`]
    : [];
}

/** The rows for references to one type, in one statement for each level. Null where there is none, or the policy hides it. */
async function resolveReferences(call: Call, entity: Entity, references: readonly Args[]): Promise<(Row | null)[]> {
  const { model, config, context } = call;
  const request = requestOf(config, context);
  const keys = references.map((reference) => storedKey(request, entity, reference));
  const rows = await readRows(call, { args: {}, where: whereRows(model, keys) }).catch((error: unknown) => {
    throw withoutSql(model, call.info, error);
  });
  for (const row of rows) expose(row, '__typename', entity.name);
  const byIdentity = new Map(rows.map((row) => [identityOf(model, row), row]));
  return keys.map((key) => byIdentity.get(identityOf(model, key)) ?? null);
}

function entitiesResolver(build: Build): Resolver {
  const { config } = build;
  const byName = new Map(keyedEntities(build).map((entity) => [entity.name, entity]));
  return async (_source, args, context, info) => {
    const references = args.representations as Args[];
    const { listValues } = limitsOf(config);
    if (references.length > listValues)
      throw limitExceeded(`"_entities" was given more than ${listValues} references. Send them in parts.`);
    const groups = await Promise.all(
      Object.entries(groupBy(references, '__typename')).map(async ([name, group]) => {
        const entity = byName.get(name);
        if (!entity) throw badInput(`${show(name)} is not an entity of this subgraph.`);
        return zip(group, await resolveReferences({ config, model: entity.model, context, info }, entity, group));
      }),
    );
    const rows = new Map(groups.flat());
    return references.map((reference) => rows.get(reference));
  };
}

/** The fields that a gateway calls. `sdl` gives the finished schema's text. */
export function federationFields(build: Build, sdl: () => string): FieldSpec[] {
  if (!build.options.federation) return [];
  const entities = {
    name: '_entities',
    type: '[_Entity]!',
    args: { representations: '[_Any!]!' },
    resolve: entitiesResolver(build),
  };
  return [
    { name: '_service', type: '_Service!', resolve: () => ({ sdl: sdl() }) },
    ...(keyedEntities(build).length > 0 ? [entities] : []),
  ];
}

/** The definitions that the subgraph specification asks for. `used` is the rest of the SDL. */
export function federationSdl(build: Build, used: string): string {
  if (!build.options.federation) return '';
  const imports = IMPORTS.filter((name, index) => index < 2 || used.includes(`@${name}`)).map((name) => `"@${name}"`);
  const members = keyedEntities(build).map(({ name }) => name);
  return `extend schema @link(url: "https://specs.apollo.dev/federation/v2.3", import: [${imports.join(', ')}])

directive @link(url: String, import: [link__Import]) repeatable on SCHEMA

directive @key(fields: federation__FieldSet!, resolvable: Boolean = true) repeatable on OBJECT | INTERFACE

directive @shareable repeatable on OBJECT | FIELD_DEFINITION

scalar link__Import

scalar federation__FieldSet

scalar _Any

type _Service {
  sdl: String
}
${members.length > 0 ? `\nunion _Entity = ${members.join(' | ')}\n` : ''}`;
}
