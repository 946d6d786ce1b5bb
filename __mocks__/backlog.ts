import { DataTypes } from 'sequelize';
import { range } from './workspaceModels.js';

const { BLOB, INTEGER, STRING, TEXT } = DataTypes;

export const TASKS = 10_000;

/** Tasks with a relation of every kind and a column of every unbounded type, and a log without a key. */
export function defineBacklog(sequelize) {
  const define = (name, attributes = {}) => sequelize.define(name, attributes, { timestamps: false });
  const Task = define('Task', { points: INTEGER, body: TEXT, meta: DataTypes.JSON, file: BLOB });
  const Note = define('Note', { body: TEXT });
  const Owner = define('Owner');
  const Label = define('Label');
  const TaskLabel = define('TaskLabel', { reason: TEXT });
  const Log = define('Log', { line: TEXT });
  const Folder = define('Folder', { path: { type: STRING, primaryKey: true } });
  const Report = define('Report', { points: INTEGER, body: TEXT });
  Log.removeAttribute('id');
  Task.hasMany(Note, { as: 'notes', foreignKey: 'taskId' });
  Task.belongsTo(Owner, { as: 'owner', foreignKey: 'ownerId' });
  Task.belongsToMany(Label, { as: 'labels', through: TaskLabel, foreignKey: 'taskId', otherKey: 'labelId' });
  Folder.hasMany(Note, { as: 'notes', foreignKey: 'folderPath' });
  Owner.hasMany(Report, { as: 'reports', foreignKey: 'ownerId' });
  return { Task, Note, Owner, Label, TaskLabel, Log, Folder, Report };
}

/** 10,000 tasks that have no related rows, as many log lines, one label and one owner. */
export async function setUpBacklog(sequelize) {
  const models = defineBacklog(sequelize);
  await sequelize.sync();
  await models.Task.bulkCreate(range(TASKS, () => ({ points: 0 })));
  await models.Log.bulkCreate(range(TASKS, () => ({ line: null })));
  await models.Label.create();
  await models.Owner.create();
  return models;
}

/** Gives the owner 150 MB of reports. The database copies the rows, since a statement that held them would be too long. */
export async function addLongReports({ sequelize, Report }) {
  await Report.bulkCreate(range(2500, () => ({ ownerId: 1, points: 0 })));
  await sequelize.getQueryInterface().bulkUpdate(Report.tableName, { body: 'x'.repeat(60_000) }, {});
}
