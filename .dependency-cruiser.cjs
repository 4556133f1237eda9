// Which folder may import which. docs/architecture.md has the same table.
const HOST_LAYERS = {
  base: [],
  compiler: ['base'],
  twamp: ['base'],
  passive: ['base'],
  ipmp: ['base', 'passive/boards/board-export', 'passive/boards/metered-board'],
  boards: ['base', 'compiler', 'ipmp'],
  lab: ['base', 'compiler', 'twamp', 'passive', 'ipmp', 'boards'],
  api: ['base', 'compiler', 'twamp', 'passive', 'ipmp', 'boards', 'lab'],
  cli: ['base', 'compiler', 'twamp', 'passive', 'ipmp', 'boards', 'lab', 'api'],
};

const rule = (name, from, to) => ({ name, severity: 'error', from, to });

module.exports = {
  forbidden: [
    rule('no-circles', {}, { circular: true }),
    ...Object.entries(HOST_LAYERS).map(([folder, below]) =>
      rule(
        `host-${folder}-imports-downward`,
        { path: `^host/${folder}/` },
        { path: '^host/', pathNot: `^host/(${[folder, ...below].join('|')})[/.]` },
      ),
    ),
    rule('host-folder-has-a-layer', { path: `^host/(?!(${Object.keys(HOST_LAYERS).join('|')})/).+/` }, {}),
  ],
  options: { tsPreCompilationDeps: true, includeOnly: '^(firmware|hal|boards|host)/' },
};
