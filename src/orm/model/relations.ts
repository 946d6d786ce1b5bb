import type { Association, WhereOptions } from 'sequelize';
import { isRecord, own, remember } from '../../common/records.js';
import type { AnyModel } from '../types.js';
import { isUnique } from './indexes.js';
import { scopeOf } from './scopes.js';

export interface Junction {
  readonly model: AnyModel;
  /** The junction's attributes that point at the source and at the target. */
  readonly sourceKey: string;
  readonly targetKey: string;
  readonly scope: WhereOptions | undefined;
  /** The junction's alias in a statement on the target. */
  readonly alias: string;
  /** The association that joins it to such a statement. */
  readonly association: Association;
}

/** The four kinds of association, in one shape. */
export interface Relation {
  readonly association: Association;
  readonly kind: 'BelongsTo' | 'HasOne' | 'HasMany' | 'BelongsToMany';
  readonly name: string;
  readonly source: AnyModel;
  readonly target: AnyModel;
  readonly many: boolean;
  /** The attributes that match: each other, or the junction's two keys. */
  readonly sourceKey: string;
  readonly targetKey: string;
  readonly scope: WhereOptions | undefined;
  readonly junction: Junction | undefined;
  /** Nothing declared stops a source row from matching twice: several rows for a to-one, or a repeated link. */
  readonly mayRepeat: boolean;
}

const cache = new WeakMap<Association, Relation>();

/** The attributes to which an association's scope gives one value. A unique key lets nulls repeat. */
function pinnedBy(scope: object | undefined): string[] {
  return Object.entries(scope ?? {}).flatMap(([attribute, value]) => (typeof value === 'object' ? [] : attribute));
}

/** An app may replace a scope at any time, so whatever follows from one is read anew on each use. */
function describe(association: any): Relation {
  const { associationType: kind, as: name, source, target, through, foreignKey } = association;
  const alias = through && (Buffer.byteLength(through.model.name) > 24 ? '_link' : through.model.name);
  const junction: Junction | undefined = through && {
    model: through.model,
    sourceKey: foreignKey,
    targetKey: association.otherKey,
    alias,
    association: Object.create(association.oneFromTarget, { as: { value: alias } }),
    get scope() {
      return through.scope;
    },
  };
  const sourceKey = kind === 'BelongsTo' ? foreignKey : (association.sourceKeyAttribute ?? association.sourceKey);
  const targetKey = kind === 'BelongsTo' || junction ? association.targetKey : foreignKey;
  const many = association.isMultiAssociation === true;
  return {
    ...{ association, kind, name, source, target, many, sourceKey, targetKey, junction },
    get scope() {
      return association.scope;
    },
    get mayRepeat() {
      return junction
        ? !isUnique(junction.model, [junction.sourceKey, junction.targetKey, ...pinnedBy(junction.scope)])
        : kind !== 'HasMany' && !isUnique(target, [targetKey, ...pinnedBy(association.scope)]);
    },
  };
}

export function toRelation(association: Association): Relation {
  return remember(cache, association, () => describe(association));
}

export function relationOf(model: AnyModel, name: string): Relation | undefined {
  const association = own(model.associations, name);
  return association && toRelation(association);
}

export function relationsOf(model: AnyModel): Relation[] {
  return Object.values(model.associations).map(toRelation);
}

export function isAssociation(value: unknown): value is Association {
  return typeof value === 'object' && value !== null && 'associationType' in value;
}

export function isModel(value: unknown): value is AnyModel {
  return typeof value === 'function' && 'rawAttributes' in value;
}

/** The model's associations that lead to `target`, as Sequelize finds them for an include that names only a model. */
export function associationsTo(model: any, target: AnyModel | undefined): Association[] {
  return model.getAssociations(target);
}

/**
 * Whether the association's scope sets an attribute that the target's own scope sets too, as `drafts` may do with
 * `published`. A getter that is given no `where` lets the association's win. A join would demand both.
 */
export function overridesTargetScope({ kind, scope, target }: Relation): boolean {
  const { where } = scopeOf(target);
  const isPlainMerge = (kind === 'HasMany' || kind === 'HasOne') && isRecord(where) && isRecord(scope);
  return isPlainMerge && Object.keys(scope).some((attribute) => attribute in where);
}
