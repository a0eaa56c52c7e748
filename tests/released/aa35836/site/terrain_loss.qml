<qgis version="3.22.0" styleCategories="Symbology|Labeling">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="0.04459248390048742" classificationMax="1.2600029510259627">
      <minMaxOrigin>
        <limits>None</limits>
      </minMaxOrigin>
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="0.04459248390048742" maximumValue="1.2600029510259627" labelPrecision="2">
          <colorramp type="gradient" name="[source]">
            <Option type="Map">
              <Option type="QString" name="color1" value="68,1,84,255" />
              <Option type="QString" name="color2" value="253,231,37,255" />
              <Option type="QString" name="stops" value="0.08333;72,31,112,255:0.16667;68,57,131,255:0.25000;59,82,139,255:0.33333;49,104,142,255:0.41667;40,124,142,255:0.50000;33,145,140,255:0.58333;32,164,134,255:0.66667;53,183,121,255:0.75000;94,201,98,255:0.83333;144,215,67,255:0.91667;200,224,32,255" />
            </Option>
          </colorramp>
          <item value="0.04459248390048742" color="#440154" alpha="255" label="0.04 %" />
          <item value="0.145876689494277" color="#481f70" alpha="255" label="0.15 %" />
          <item value="0.24716089508806663" color="#443983" alpha="255" label="0.25 %" />
          <item value="0.34844510068185625" color="#3b528b" alpha="255" label="0.35 %" />
          <item value="0.44972930627564583" color="#31688e" alpha="255" label="0.45 %" />
          <item value="0.5510135118694355" color="#287c8e" alpha="255" label="0.55 %" />
          <item value="0.6522977174632251" color="#21918c" alpha="255" label="0.65 %" />
          <item value="0.7535819230570148" color="#20a486" alpha="255" label="0.75 %" />
          <item value="0.8548661286508042" color="#35b779" alpha="255" label="0.85 %" />
          <item value="0.9561503342445938" color="#5ec962" alpha="255" label="0.96 %" />
          <item value="1.0574345398383835" color="#90d743" alpha="255" label="1.06 %" />
          <item value="1.158718745432173" color="#c8e020" alpha="255" label="1.16 %" />
          <item value="1.2600029510259627" color="#fde725" alpha="255" label="1.26 %" />
          <rampLegendSettings useContinuousLegend="1" orientation="2" direction="0" minimumLabel="0.04" maximumLabel="1.26" suffix=" %" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
