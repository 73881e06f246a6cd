export const EXPORT_FORMATS = ['js', 'c', 'onnx'] as const;
export type ExportFormat = (typeof EXPORT_FORMATS)[number];
