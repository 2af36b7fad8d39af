"""The scanners and readers for the formats that are written in Protobuf."""
