// Goes before each generated file in a unity build, where FILE_ID differs from file to file.
#pragma once

#include <google/protobuf/generated_message_reflection.h>

#define ESDACD_PASTE(a, b) a##b
#define ESDACD_NAME_IN_FILE(name, file) ESDACD_PASTE(name, file)
#define schemas ESDACD_NAME_IN_FILE(schemas_of_, FILE_ID)
#define file_default_instances ESDACD_NAME_IN_FILE(defaults_of_, FILE_ID)
