import type { JSX } from 'preact';
import type { ArtifactFile } from '../api.js';
import { readableId } from '../partition-ids.js';
import { formatBytes } from './format.js';
import { useLive } from './live.js';
import { Card, Problem } from './parts.js';

const PREVIEWS = 12;

function FileView({
  assetKey,
  file,
  isPreviewed,
}: {
  assetKey: string;
  file: ArtifactFile;
  isPreviewed: boolean;
}): JSX.Element {
  const { name, path, size, shown } = file;
  const url = `/_/file/${assetKey}?${new URLSearchParams({ path })}`;
  return (
    <figure class="file">
      <figcaption>
        {shown === 'name' ? (
          <code>{path}</code>
        ) : (
          <a href={url} download={name.replace(/.*\//, '')}>
            {name}
          </a>
        )}{' '}
        <span class="quiet">{formatBytes(size)}</span>
      </figcaption>
      {isPreviewed && shown === 'image' && <img src={url} alt={name} />}
      {isPreviewed && shown === 'frame' && <iframe src={url} title={name} sandbox="" />}
    </figure>
  );
}

export function FilesCard({ assetKey, partition }: { assetKey: string; partition: string }): JSX.Element {
  const {
    data: files,
    error,
    loading,
  } = useLive<ArtifactFile[]>(`/_/files/${assetKey}?${new URLSearchParams({ partition })}`);
  return (
    <Card title="Files" description={readableId(partition)} busy={loading} wide>
      <Problem error={error} />
      {files?.length === 0 && <p class="quiet">No files.</p>}
      {files?.map((file, index) => (
        <FileView key={file.path} assetKey={assetKey} file={file} isPreviewed={index < PREVIEWS} />
      ))}
    </Card>
  );
}
