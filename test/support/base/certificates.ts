import { run } from './programs';

/** An authority, and a certificate from it for each name. Gives the flags that use them. */
export function certificates(folder: string, authority: string, ...names: string[]) {
  const make = (name: string, ...more: string[]) => {
    const files = [`${folder}/${authority}-${name}.pem`, `${folder}/${authority}-${name}.key`];
    const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', files[1]];
    const made = run('openssl', ['req', '-x509', ...key, '-out', files[0], '-subj', `/CN=${name}`, ...more]);
    if (made.status !== 0) throw new Error(made.stderr);
    return files;
  };
  const [ca, caKey] = make(authority);
  return names.map((name) => {
    const addresses = name === 'collector' ? ',IP:127.0.0.1' : '';
    const [cert, key] = make(
      name,
      '-CA',
      ca,
      '-CAkey',
      caKey,
      '-addext',
      `subjectAltName=DNS:${name}${addresses}`,
    );
    return ['--cert', cert, '--key', key, '--ca', ca];
  });
}
