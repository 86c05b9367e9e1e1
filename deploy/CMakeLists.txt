install(TARGETS esdacd esdacd-node esdacd-coordinator esdacd-relay)
install(CODE "execute_process(COMMAND_ERROR_IS_FATAL ANY COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/manual-pages.sh
              ${CMAKE_RUNTIME_OUTPUT_DIRECTORY} ${CMAKE_CURRENT_BINARY_DIR}/man1)")
install(DIRECTORY ${CMAKE_CURRENT_BINARY_DIR}/man1 DESTINATION share/man)
install(DIRECTORY ../proto/esdacd DESTINATION share/esdacd/proto)
install(DIRECTORY examples python DESTINATION share/esdacd PATTERN __pycache__ EXCLUDE)
install(FILES systemd/coordinator.env systemd/node.env systemd/relay.env DESTINATION share/esdacd)
install(PROGRAMS client.py DESTINATION share/esdacd)
install(PROGRAMS debian/postinst DESTINATION share/esdacd RENAME set-up-service)
install(FILES systemd/esdacd-coordinator.service systemd/esdacd-node.service
              systemd/esdacd-relay.service
        DESTINATION lib/systemd/system)

set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The esdacd project")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "passwd, init-system-helpers")
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${CMAKE_CURRENT_SOURCE_DIR}/debian/postinst
                                       ${CMAKE_CURRENT_SOURCE_DIR}/debian/prerm
                                       ${CMAKE_CURRENT_SOURCE_DIR}/debian/postrm)
include(CPack)
