import { DataTypes, Model, Sequelize } from 'sequelize';
import { afterAll, describe, expect, it } from 'vitest';
import { buildInstance } from '../../src/orm/model/instances.js';

describe('buildInstance', () => {
  const sequelize = new Sequelize({ dialect: 'sqlite', logging: false });
  afterAll(() => sequelize.close());

  class WithField extends Model {
    marks = ['set'];
  }
  class WithConstructor extends Model {
    constructor(values, options) {
      super(values, options);
      Object.assign(this, { marks: ['set'] });
    }
  }
  class Inheriting extends WithField {}
  for (const model of [WithField, WithConstructor, Inheriting]) model.init({ name: DataTypes.STRING }, { sequelize });

  it.each([
    ['a field initialiser', WithField],
    ['a constructor', WithConstructor],
    ["a base class's field initialiser", Inheriting],
    ['the constructor of a scoped model', WithConstructor.unscoped()],
  ])('runs %s for each row', (_, model) => {
    const [first, second] = [1, 2].map((id) => buildInstance(model, { id }, ['id']));
    expect(first.marks).toEqual(['set']);
    expect(second.marks).not.toBe(first.marks);
  });

  it('gives each row of a defined model its own record of changes', () => {
    const model = sequelize.define('Defined', { name: DataTypes.STRING });
    const [edited, other]: any[] = [1, 2].map((id) => buildInstance(model, { id, name: 'old' }, ['id', 'name']));
    edited.name = 'new';
    expect(edited.changed()).toEqual(['name']);
    expect(edited.previous('name')).toBe('old');
    expect(other.changed()).toBe(false);
  });
});
