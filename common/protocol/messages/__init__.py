"""Every message on the wire. Each is one MessagePack map, with a `type` and a version `v`.

An array travels as `bin`: little-endian numbers, row by row. Its type is in the field's comment.
"""
