import { isTypeDefinitionNode, Kind, parse, print, printType, type DocumentNode, type GraphQLNamedType } from 'graphql';
import memoize from 'lodash/memoize.js';
import pick from 'lodash/pick.js';
import type { Sequelize } from 'sequelize';
import { CONFIG_KEYS } from '../common/config.js';
import { SetupError } from '../common/errors.js';
import { remember } from '../common/records.js';
import { busOf, localBus, type Bus, type PubSub } from '../events/pubsub.js';
import type { OperationKind } from '../fields/modelOptions.js';
import { referencesOf } from '../orm/model/references.js';
import type { Build } from './build.js';
import { checkSchemaOptions } from './checkSchemaOptions.js';
import { describeEntities } from './entities.js';
import { federationFields, federationSdl, keyDirectives } from './federation.js';
import type { ResolverMap, SchemaOptions } from './options.js';
import { closureOf, printSpec, resolversOfSpec } from './print.js';
import { Registry } from './Registry.js';
import { ROOT_NAMES, rootFields } from './roots.js';
import { objectType } from './types/object.js';

/** A schema in parts, from which both `createSchema` and `createTypeDefs` make their result. */
export interface Generated {
  /** All but `types`. */
  readonly sdl: string;
  readonly types: readonly GraphQLNamedType[];
  readonly resolvers: ResolverMap;
  /** Adds the subscription hooks to the models. Called last, so that a failed build leaves none behind. */
  start(): void;
}

const isRootName = (name: string): boolean => Object.values<string>(ROOT_NAMES).includes(name);

const buses = new WeakMap<PubSub, Bus>();

function parseOwn(typeDefs: string | undefined): DocumentNode {
  try {
    return typeDefs ? parse(typeDefs) : { kind: Kind.DOCUMENT, definitions: [] };
  } catch (cause) {
    throw new SetupError(`"typeDefs" is not valid SDL. ${String(cause)}`, { cause });
  }
}

/** The user's definitions, in which a root type is an extension if we generate it, and a definition if we do not. */
function ownSdl({ definitions }: DocumentNode, generatedRoots: readonly string[]): string[] {
  const defined = new Set(generatedRoots);
  return definitions.map((node) => {
    const isObject = node.kind === Kind.OBJECT_TYPE_DEFINITION || node.kind === Kind.OBJECT_TYPE_EXTENSION;
    if (!isObject || !isRootName(node.name.value)) return print(node);
    const exists = defined.size === defined.add(node.name.value).size;
    return print({ ...node, kind: exists ? Kind.OBJECT_TYPE_EXTENSION : Kind.OBJECT_TYPE_DEFINITION });
  });
}

export function fullSdl({ sdl, types }: Generated): string {
  return `${[sdl.trim(), ...types.map(printType)].join('\n\n')}\n`;
}

export function generate(sequelize: Sequelize, options: SchemaOptions): Generated {
  checkSchemaOptions(sequelize, options);
  const own = parseOwn(options.typeDefs);
  const declared = own.definitions.filter(isTypeDefinitionNode).map((node) => node.name.value);
  const registry = new Registry(new Set(declared.filter((name) => !isRootName(name))));
  const { pubsub, signal } = options;
  const starters: (() => () => void)[] = [];
  const build: Build = {
    options,
    registry,
    config: pick(options, [...CONFIG_KEYS, 'contextToOptions']),
    entities: describeEntities(sequelize, options),
    bus: pubsub ? remember(buses, pubsub, () => busOf(pubsub)) : localBus(),
    referencesOf: memoize(referencesOf),
    onReady: (starter) => starters.push(starter),
  };

  const entities = [...build.entities.values()];
  const roots = (Object.keys(ROOT_NAMES) as OperationKind[]).flatMap((kind) => {
    const fields = entities.flatMap((entity) => rootFields(build, entity, kind));
    if (kind === 'query') fields.push(...federationFields(build, () => fullSdl(generated)));
    return fields.length > 0 ? registry.addRoot(ROOT_NAMES[kind], fields) : [];
  });
  if (!roots.includes('Query') && !options.typeDefs)
    throw new SetupError('The schema has no query. Define the models first, and leave at least one visible.');
  for (const entity of entities) objectType(build, entity, keyDirectives(build, entity));
  // The user's SDL may name one of our scalars that no column has.
  for (const name of options.typeDefs?.match(/(?<=[:[]\s*)\w+/g) ?? []) registry.ref(name);
  const built = registry.build();

  const sdl = [...built.map(({ spec, fields }) => printSpec(spec, fields)), ...ownSdl(own, roots)].join('\n\n');
  const resolvers: ResolverMap = {};
  for (const { spec, fields } of built) if (spec.kind === 'type') resolvers[spec.name] = resolversOfSpec(spec, fields);
  for (const [name, entry] of Object.entries(options.resolvers ?? {}))
    resolvers[name] = resolvers[name] ? { ...resolvers[name], ...entry } : entry;
  const generated: Generated = {
    sdl: `${sdl}\n\n${federationSdl(build, sdl)}`,
    types: closureOf(registry.ready.values()),
    resolvers,
    start() {
      const stops = signal?.aborted ? [] : starters.map((starter) => starter());
      signal?.addEventListener('abort', () => stops.forEach((stop) => stop()), { once: true });
    },
  };
  return generated;
}
