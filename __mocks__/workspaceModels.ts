import { DataTypes } from 'sequelize';

const { BOOLEAN, INTEGER, STRING, TEXT } = DataTypes;

/** The models of a multi-tenant app. */
export function defineWorkspace(sequelize) {
  const define = (name, attributes, options = {}) =>
    sequelize.define(name, attributes, { timestamps: false, ...options });
  const Org = define('Org', { name: STRING });
  const Member = define('Member', { userId: INTEGER, role: STRING });
  const Project = define('Project', {
    tenantId: INTEGER,
    name: STRING,
    open: { type: BOOLEAN, defaultValue: true },
    notes: TEXT,
  });
  const Task = define('Task', { title: STRING, status: STRING, points: INTEGER }, { timestamps: true, paranoid: true });
  const Tag = define('Tag', { name: STRING });
  const ProjectTag = define('ProjectTag', {});
  const Invite = define(
    'Invite',
    { tenantId: INTEGER, email: STRING(100), taskId: { type: INTEGER, references: { model: 'Tasks', key: 'id' } } },
    { indexes: [{ unique: true, fields: ['tenantId', 'email'] }] },
  );
  Org.hasMany(Member, { as: 'members', foreignKey: 'orgId' });
  Member.belongsTo(Org, { as: 'org', foreignKey: 'orgId' });
  Member.belongsTo(Tag, { as: 'badge', foreignKey: 'badgeId' });
  Project.hasMany(Task, { as: 'tasks', foreignKey: 'projectId' });
  Task.belongsTo(Project, { as: 'project', foreignKey: 'projectId' });
  Project.belongsToMany(Tag, { as: 'tags', through: ProjectTag, foreignKey: 'projectId', otherKey: 'tagId' });
  return { Org, Member, Tag, Project, Task, ProjectTag, Invite };
}

export const range = (count, make: (n: number) => any = (n) => n) =>
  Array.from({ length: count }, (_, n) => make(n + 1));
