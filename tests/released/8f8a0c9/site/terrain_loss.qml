<qgis version="3.22.0" styleCategories="Symbology|Labeling">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="0.039861527401953936" classificationMax="0.9828716403245925">
      <minMaxOrigin>
        <limits>None</limits>
      </minMaxOrigin>
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="0.039861527401953936" maximumValue="0.9828716403245925" labelPrecision="3">
          <colorramp type="gradient" name="[source]">
            <Option type="Map">
              <Option type="QString" name="color1" value="68,1,84,255" />
              <Option type="QString" name="color2" value="253,231,37,255" />
              <Option type="QString" name="stops" value="0.08333;72,31,112,255:0.16667;68,57,131,255:0.25000;59,82,139,255:0.33333;49,104,142,255:0.41667;40,124,142,255:0.50000;33,145,140,255:0.58333;32,164,134,255:0.66667;53,183,121,255:0.75000;94,201,98,255:0.83333;144,215,67,255:0.91667;200,224,32,255" />
            </Option>
          </colorramp>
          <item value="0.039861527402" color="#440154" alpha="255" label="0.040 %" />
          <item value="0.118445703479" color="#481f70" alpha="255" label="0.118 %" />
          <item value="0.197029879556" color="#443983" alpha="255" label="0.197 %" />
          <item value="0.275614055633" color="#3b528b" alpha="255" label="0.276 %" />
          <item value="0.35419823171" color="#31688e" alpha="255" label="0.354 %" />
          <item value="0.432782407786" color="#287c8e" alpha="255" label="0.433 %" />
          <item value="0.511366583863" color="#21918c" alpha="255" label="0.511 %" />
          <item value="0.58995075994" color="#20a486" alpha="255" label="0.590 %" />
          <item value="0.668534936017" color="#35b779" alpha="255" label="0.669 %" />
          <item value="0.747119112094" color="#5ec962" alpha="255" label="0.747 %" />
          <item value="0.825703288171" color="#90d743" alpha="255" label="0.826 %" />
          <item value="0.904287464248" color="#c8e020" alpha="255" label="0.904 %" />
          <item value="0.982871640325" color="#fde725" alpha="255" label="0.983 %" />
          <rampLegendSettings useContinuousLegend="1" orientation="2" direction="0" minimumLabel="0.040" maximumLabel="0.983" suffix=" %" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
