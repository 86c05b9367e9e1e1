install(TARGETS esdacd esdacd-node esdacd-coordinator)
install(DIRECTORY ../proto/esdacd DESTINATION share/esdacd/proto)
install(DIRECTORY examples DESTINATION share/esdacd)
install(FILES systemd/coordinator.env systemd/node.env DESTINATION share/esdacd)
install(PROGRAMS client.py DESTINATION share/esdacd)
install(PROGRAMS debian/postinst DESTINATION share/esdacd RENAME set-up-service)
install(FILES systemd/esdacd-coordinator.service systemd/esdacd-node.service
        DESTINATION lib/systemd/system)

set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The esdacd project")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS passwd)
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${CMAKE_CURRENT_SOURCE_DIR}/debian/postinst
                                       ${CMAKE_CURRENT_SOURCE_DIR}/debian/prerm)
include(CPack)
