import protobuf from 'protobufjs';

/** The fields of ONNX's file format that an export uses, under their numbers in the standard. */
const SCHEMA = `syntax = "proto2";
message Model {
  optional int64 irVersion = 1; optional string producerName = 2; optional Graph graph = 7;
  repeated OperatorSet opsetImport = 8; repeated Property metadataProps = 14;
}
message OperatorSet { optional string domain = 1; optional int64 version = 2; }
message Property { optional string key = 1; optional string value = 2; }
message Graph {
  repeated Node node = 1; optional string name = 2; repeated Tensor initializer = 5;
  repeated Value input = 11; repeated Value output = 12;
}
message Node {
  repeated string input = 1; repeated string output = 2; optional string opType = 4;
  repeated Attribute attribute = 5; optional string domain = 7;
}
message Attribute {
  optional string name = 1; optional int64 i = 3; optional Tensor t = 5;
  repeated int64 ints = 8 [packed = true]; optional int32 type = 20;
}
message Tensor {
  repeated int64 dims = 1; optional int32 dataType = 2; repeated int32 int32Data = 5 [packed = true];
  repeated string stringData = 6; repeated int64 int64Data = 7 [packed = true]; optional string name = 8;
  repeated double doubleData = 10 [packed = true];
}
message Value { optional string name = 1; optional Type type = 2; }
message Type { optional TensorType tensorType = 1; }
message TensorType { optional int32 elemType = 1; optional Shape shape = 2; }
message Shape { repeated Dimension dim = 1; }
message Dimension { optional int64 dimValue = 1; optional string dimParam = 2; }`;

/** A model, given as plain objects with the fields above, as the bytes of an .onnx file. */
export function encodeModel(model: object): Uint8Array {
  return protobuf.parse(SCHEMA).root.lookupType('Model').encode(model).finish();
}
