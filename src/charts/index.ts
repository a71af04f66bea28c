export interface Chart {
  title: string;
}
