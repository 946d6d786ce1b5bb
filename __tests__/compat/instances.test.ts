import { expect, it, onTestFinished } from 'vitest';
import { setUpBlog } from '../../__mocks__/blog.js';
import { onEachDialect, useDatabase } from '../../__mocks__/databases.js';
import { adding, expectSameAnswer, smallApp } from '../../__mocks__/oldApp.js';

/** A hook that writes the parent's id into a value of each row. */
const marking = (mark) => ({
  after(found, _, __, { source }) {
    for (const row of [found ?? []].flat()) mark(row, source.id);
    return found;
  },
});

onEachDialect('rows that several parents share, in the graphql-sequelize entry', (dialect) => {
  const db = useDatabase(dialect, (sequelize) => setUpBlog(sequelize));
  const same = (source, fields = {}) => expectSameAnswer(db, smallApp(db, fields), source);
  const renaming = marking((user, id) => (user.name += id));

  it('gives each parent its own instance of a belongsTo', async () => {
    expect((await same('{ posts { user { name } } }', { 'Post.user': renaming })).statements).toHaveLength(2);
  });

  it('gives each parent its own instances of a many-to-many', async () => {
    const fields = { 'Post.tags': { ...renaming, ...adding({ joinTableAttributes: [] }) } };
    expect((await same('{ posts { tags { name } } }', fields)).statements).toHaveLength(2);
  });

  it('gives two parents with one key their own lists, down to their JSON values', async () => {
    const fields = { 'User.posts': marking((post) => post.meta && post.meta.n++) };
    expect((await same('{ posts { user { posts { meta } } } }', fields)).statements).toHaveLength(3);
  });

  it('keeps a change from a field that reads the same row later', async () => {
    await same('{ comments { user { name } post { user { name manager { name } } } } }', { 'Post.user': renaming });
  });

  it('gives each parent its own instances of what "before" includes', async () => {
    const fields = {
      'Comment.post': { ...marking((post, id) => (post.user.name += id)), ...adding({ include: 'user' }) },
    };
    expect((await same('{ comments { post { user { name } } } }', fields)).statements).toHaveLength(2);
  });

  it('shows the VIRTUALs of an included row in toJSON', async () => {
    const after = (posts) => posts.map((post) => ({ title: post.toJSON().user.shout }));
    await same('{ users { posts { title } } }', { 'User.posts': { after, ...adding({ include: 'user' }) } });
  });

  it('keeps what an afterFind hook put on the instance', async () => {
    db.User.addHook('afterFind', 'mark', (found) => {
      for (const user of [found ?? []].flat()) user.nickname = `little ${user.name}`;
    });
    onTestFinished(() => void db.User.removeHook('afterFind', 'mark'));
    await same('{ posts { user { name } } }', { 'Post.user': marking((user) => (user.name = user.nickname)) });
  });

  it('gives instances that each know their own changes', async () => {
    const fields = {
      'Post.user': marking((user, id) => {
        if (id === 1) user.karma = 6;
        user.setDataValue('extra', { changed: user.changed(), was: user.previous('karma'), isNew: user.isNewRecord });
      }),
    };
    await same('{ posts { user { extra } } }', fields);
  });
});
